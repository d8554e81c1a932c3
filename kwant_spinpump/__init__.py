"""Spin pumping for Kwant, after A. Ahmadi and E. R. Mucciolo, arXiv:1703.03775."""

from . import results
from ._common import ConvergenceWarning, SpinPumpWarning
from .magnet import Magnet
from .precession import Precession
from .pump import SpinPump
from .results import fit_decay
from .spin import SpinLattices

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Magnet",
    "Precession",
    "SpinLattices",
    "SpinPump",
    "SpinPumpWarning",
    "fit_decay",
    "results",
]
