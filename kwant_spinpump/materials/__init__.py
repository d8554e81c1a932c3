"""Real materials and their interfaces.

Energies are in eV from the Fermi level, lengths in Å, and conductances in channels per nm². ↑ is
the majority spin.
"""

from ._alloy import Alloy, alloy
from ._material import Material
from ._results import Conductances, LayerCurrents, StackDamping, ZoneMap
from ._sisl import from_sisl
from ._slater_koster import metal, slater_koster
from ._stack import Stack
from ._wannier import from_wannier90

__all__ = [
    "Alloy",
    "Conductances",
    "LayerCurrents",
    "Material",
    "Stack",
    "StackDamping",
    "ZoneMap",
    "alloy",
    "from_sisl",
    "from_wannier90",
    "metal",
    "slater_koster",
]
