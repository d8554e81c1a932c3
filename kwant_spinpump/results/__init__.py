"""What the methods of `SpinPump` return. Results are immutable, pickle, and print as tables."""

from ._collective import CollectiveResponse
from ._currents import Currents
from ._damping import DampingBudget
from ._fits import BulkDampingFit, SpinFlipFit
from ._green import GreensFunction
from ._local import LocalQuantities
from ._profile import DecayFit, Profile, fit_decay
from ._resonance import Line, Resonance
from ._summary import Summary

__all__ = [
    "BulkDampingFit",
    "CollectiveResponse",
    "Currents",
    "DampingBudget",
    "DecayFit",
    "GreensFunction",
    "Line",
    "LocalQuantities",
    "Profile",
    "Resonance",
    "SpinFlipFit",
    "Summary",
    "fit_decay",
]
