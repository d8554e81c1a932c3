"""Spin pumping for Kwant, after A. Ahmadi and E. R. Mucciolo, arXiv:1703.03775."""

from . import fmr, materials, models, plotting, results
from ._studies.local import local_executor
from ._studies.sweeps import brillouin_average, disorder_average, sweep
from ._warnings import ConvergenceWarning, SpinPumpWarning
from .bias import Bias
from .cycle import Cycle
from .macrospin import Macrospin
from .magnet import Magnet
from .precession import Precession
from .pump import SpinPump
from .results import fit_decay
from .spin import SpinLattices

__version__ = "0.1.0"

__all__ = [
    "Bias",
    "ConvergenceWarning",
    "Cycle",
    "Macrospin",
    "Magnet",
    "Precession",
    "SpinLattices",
    "SpinPump",
    "SpinPumpWarning",
    "brillouin_average",
    "disorder_average",
    "fit_decay",
    "fmr",
    "local_executor",
    "materials",
    "models",
    "plotting",
    "results",
    "sweep",
]
