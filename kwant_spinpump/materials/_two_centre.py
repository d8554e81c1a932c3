"""Slater and Koster's two-centre matrices for s, p and d orbitals.

The orbitals are Wannier90's: s, pz, px, py, dz², dxz, dyz, dx²−y², dxy. A p orbital is a vector and
a d orbital a symmetric traceless tensor, which gives every direction without a table.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Array

INTEGRALS = ("sss", "sps", "sds", "pps", "ppp", "pds", "pdp", "dds", "ddp", "ddd")
# Harrison's law: an integral falls as this power of the distance.
DISTANCE_POWERS = np.array([2, 2, 3.5, 2, 2, 3.5, 3.5, 5, 5, 5])
MOMENTUM = np.repeat([0, 1, 2], [1, 3, 5])  # Of each orbital.

_X, _Y, _Z = np.eye(3)
_VECTORS = np.array([_Z, _X, _Y])
_TENSORS = np.array(
    [
        np.diag([-1, -1, 2]) / 3**0.5,
        np.outer(_X, _Z) + np.outer(_Z, _X),
        np.outer(_Y, _Z) + np.outer(_Z, _Y),
        np.diag([1, -1, 0]),
        np.outer(_X, _Y) + np.outer(_Y, _X),
    ]
) / np.sqrt(2)


def bond_matrices(vectors: Array) -> Array:
    """(bond, integral, 9, 9): ⟨orbital at 0|H|orbital at the vector⟩ for each unit integral."""
    n = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    across = np.eye(3) - n[:, :, None] * n[:, None]
    along_d = np.einsum("mij,bj->bmi", _TENSORS, n)
    # Each orbital's σ amplitude, and its π amplitude as a vector across the bond.
    sigma = np.hstack(
        [np.ones((len(n), 1)), n @ _VECTORS.T, 1.5**0.5 * (along_d @ n[..., None])[..., 0]]
    )
    pi = np.concatenate([0 * n[:, None], _VECTORS @ across, 2**0.5 * along_d @ across], axis=1)
    bonds = {"s": sigma[:, :, None] * sigma[:, None], "p": pi @ pi.swapaxes(1, 2)}
    bonds["d"] = np.eye(9) - bonds["s"] - bonds["p"]
    matrices = np.zeros((len(n), len(INTEGRALS), 9, 9))
    for index, name in enumerate(INTEGRALS):
        low, high, kind = "spd".index(name[0]), "spd".index(name[1]), name[2]
        block = np.outer(low == MOMENTUM, high == MOMENTUM)
        matrices[:, index] = bonds[kind] * (block + (low < high) * (-1) ** (low + high) * block.T)
    return matrices


def _on_orbitals(on_s: float, on_p: Array, on_d: Array) -> Array:
    """A matrix from the images of the vectors and of the tensors."""
    matrix = np.zeros((9, 9))
    matrix[0, 0], matrix[1:4, 1:4] = on_s, _VECTORS @ on_p.T
    matrix[4:, 4:] = np.einsum("mij,nij->mn", _TENSORS, on_d)
    return matrix


def rotation(turn: Array) -> Array:
    """O, with which a matrix of a crystal becomes O M Oᵀ when the crystal is turned."""
    return _on_orbitals(1, _VECTORS @ turn.T, turn @ _TENSORS @ turn.T)


def angular_momentum() -> Array:
    """Lx, Ly, Lz"""
    generators = [np.cross(axis, np.eye(3)).T for axis in np.eye(3)]
    return 1j * np.array(
        [_on_orbitals(0, _VECTORS @ g.T, g @ _TENSORS + _TENSORS @ g.T) for g in generators]
    )
