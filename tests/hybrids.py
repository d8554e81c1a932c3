"""The systems of hybrids.json, whose values come from an independent dense Floquet code."""

import json
from pathlib import Path

import kwant
import numpy as np
from systems import PAULI, dot, s0, square_lead, sx, sy, sz

import kwant_spinpump as sp

CASES = json.loads((Path(__file__).parent / "hybrids.json").read_text())
TAU_Z = np.kron(sz, s0)
# Unitaries from the basis (c↑, c↓, c↓†, −c↑†).
_PLAIN = np.kron(np.diag([1, 0]), s0) + np.kron(np.diag([0, 1]), -1j * sy)
_SWAP = np.eye(4)[[0, 2, 1, 3]]
BASES = {"singlet": np.eye(4), "plain": _PLAIN, "swapped": _SWAP, "plain swapped": _SWAP @ _PLAIN}


def hybrid(
    length=3,
    width=2,
    layers=(1,),
    J=1.3,
    rashba=0,
    potential=0,
    chemical_potential=0,
    left_lead=False,
    gap=None,
    axis=(0, 0, 1),
    form="read",
    basis="singlet",
    magnetic_lead=False,
    **_,
):
    """A pump. With `magnetic_lead` the left lead is a part of the magnet too."""
    turn = s0 if gap is None else BASES[basis]

    def odd(matrix):
        return matrix if gap is None else turn @ np.kron(sz, matrix) @ turn.conj().T

    def even(matrix):
        return matrix if gap is None else turn @ np.kron(s0, matrix) @ turn.conj().T

    def magnetic(plain):
        return {
            "read": plain + even(-J / 2 * dot(axis)),
            "added": plain,
            "parameter": lambda site, m: plain + even(-J / 2 * dot(m)),
        }[form]

    lat, syst = kwant.lattice.square(norbs=len(turn)), kwant.Builder()
    for x, y in np.ndindex(length + 1, width):
        level = odd((potential * np.sin(1.7 * x + 2.3 * y + 0.9 * x * y) - chemical_potential) * s0)
        syst[lat(x, y)] = magnetic(level) if x in layers else level
    syst[kwant.HoppingKind((1, 0), lat)] = odd(-s0 + 1j * rashba * sy)
    syst[kwant.HoppingKind((0, 1), lat)] = odd(-s0 - 1j * rashba * sx)
    level = odd(-chemical_potential * s0)
    if left_lead or magnetic_lead:
        own = magnetic(level) if magnetic_lead else level
        syst.attach_lead(square_lead(-1, width, own, odd(-s0), lat))
    pairing = 0 if gap is None else gap * turn @ np.kron(sx, s0) @ turn.conj().T
    syst.attach_lead(square_lead(1, width, level + pairing, odd(-s0), lat))

    named = {"sites": lambda site: site.tag[0] in layers} if layers else {}
    named |= {"lead": 0} if magnetic_lead else {}
    arguments = {"read": named, "added": named | {"exchange": J}, "parameter": {"parameter": "m"}}
    nambu = {} if gap is None else {"charge": odd(s0), "spin": [even(s) for s in PAULI]}
    return sp.SpinPump(syst.finalized(), sp.Magnet(**arguments[form], axis=axis), **nambu)


UNTIDY = {"rashba": 0.2, "potential": 0.4, "left_lead": True}
