"""The parts of a matrix element: H = H₀ + m·σ X + σ·L, with the overlap S.

They lie along one axis of an array (…, 6, orbital, orbital), and none of them acts on spin.
"""

from __future__ import annotations

import numpy as np

from .._arrays import Array
from ..spin import _PAULI

SPIN_FREE, EXCHANGE, SPIN_ORBIT, OVERLAP = 0, 1, slice(2, 5), 5
PARTS = 6


def spin_matrices(m: Array) -> Array:
    """What multiplies each part in H: (6, 2, 2)."""
    return np.array([np.eye(2), np.tensordot(m, _PAULI, 1), *_PAULI, np.zeros((2, 2))])


def with_spin(terms: Array, m: Array) -> Array:
    """H, with spin as the last Kronecker factor."""
    matrices = np.einsum("...pij,pst->...isjt", terms, spin_matrices(m))
    return matrices.reshape(*terms.shape[:-3], 2 * terms.shape[-2], 2 * terms.shape[-1])


def collinear(up: Array, down: Array) -> Array:
    terms = np.zeros((*up.shape[:-2], PARTS, *up.shape[-2:]), complex)
    terms[..., SPIN_FREE, :, :], terms[..., EXCHANGE, :, :] = (up + down) / 2, (up - down) / 2
    return terms
