"""From the matrices of a first-principles code to the parts of a material."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Array, adjoint, largest
from .._tolerances import TINY
from ..spin import _PAULI
from ._material import UNLIKE_SPINS, Material
from ._table import uniform_momenta
from ._terms import EXCHANGE, PARTS, SPIN_FREE, SPIN_ORBIT, collinear

ORDERS = ("interleaved", "blocks")
# Spin-dependent shares of the hoppings: below the first an order fits, above the second it cannot.
_FITS, _MISFITS = 0.25, 0.5
_CLEARLY = 2  # The factor by which one reading must beat another.
_NO_EXCHANGE = 1e-4  # In eV. A polarized calculation of a normal metal leaves as much.
_NO_MOMENT = 0.02  # In μB, as a coarse grid of momenta finds it.
_FAINT_HOPPING = 0.05  # In eV. An orbital's hoppings below this may depend on spin in any way.
_MOST_ALIGNED = 40  # Orbitals. The work grows as their sixth power.


def by_spin(matrices: Array, order: str) -> Array:
    """The coefficients (R, 4, orbital, orbital) of 1, σx, σy and σz."""
    count, size = len(matrices), matrices.shape[1] // 2
    if order == "interleaved":
        split = matrices.reshape(count, size, 2, size, 2)
    else:
        split = matrices.reshape(count, 2, size, 2, size).transpose(0, 2, 1, 4, 3)
    return np.einsum("ots,risjt->roij", [np.eye(2), *_PAULI], split) / 2


def spinor_order(translations: Array, matrices: Array, *, is_known: bool) -> str | None:
    """The order in which the hoppings depend far less on spin. None means that there is no spin."""
    hoppings = matrices[translations.any(1)] if translations.any() else matrices
    parts = [by_spin(hoppings, order) for order in ORDERS]
    shares = [np.linalg.norm(p[:, 1:]) / (np.linalg.norm(p[:, 0]) + TINY) for p in parts]
    if not is_known and min(shares) > _MISFITS:
        return None
    best = int(np.argmin(shares))
    is_clear = shares[1 - best] > _CLEARLY * shares[best] + _NO_EXCHANGE
    if (is_clear and (is_known or shares[best] < _FITS)) or (is_known and matrices.shape[1] == 2):
        return ORDERS[best]
    raise ValueError(
        f"The order of the spinors is unclear: {shares[0]:.0%} of the hoppings depends on spin if "
        f'they alternate, and {shares[1]:.0%} if all ↑ come first. Pass spinors="interleaved" or '
        'spinors="blocks", or spinors=False for a model without spin.'
    )


def separated(parts: Array) -> tuple[Array, Array, float]:
    """The terms of a spinor model, its axis, and the share of its spin terms that fits no part.

    Real orbitals make exchange real and spin-orbit coupling imaginary. What is real but not along
    the axis stays with the coupling, so that the bands are kept.
    """
    real = np.moveaxis(parts[:, 1:].real, 1, 0).reshape(3, -1)
    weights, directions = np.linalg.eigh(real @ real.T)
    axis = directions[:, -1] * np.sign(directions[np.abs(directions[:, -1]).argmax(), -1])
    terms = np.zeros((len(parts), PARTS, *parts.shape[2:]), complex)
    terms[:, SPIN_FREE] = parts[:, 0]
    exchange = np.einsum("o,roij->rij", axis, parts[:, 1:].real)
    if weights[-1] > _CLEARLY**2 * weights[:2].sum() and largest(exchange) > _NO_EXCHANGE:
        terms[:, EXCHANGE] = exchange
    else:
        axis = np.eye(3)[2]
    terms[:, SPIN_ORBIT] = parts[:, 1:] - axis[:, None, None] * terms[:, EXCHANGE, None]
    rest = np.linalg.norm(terms[:, SPIN_ORBIT].real) / (np.linalg.norm(parts[:, 1:]) + TINY)
    return terms, axis, float(rest)


def paired(translations: Array, up: Array, down: Array, atom_of: Array) -> Array:
    """The terms of two collinear spins.

    Each spin's Wannier functions may come in their own order, signs and mixtures. If that shows,
    those of ↓ are turned on each atom to match those of ↑, which changes no band.
    """
    far = translations.any(1)

    def difference(down: Array) -> float:
        return float(np.linalg.norm((up - down)[far]) / (np.linalg.norm((up + down)[far]) + TINY))

    if far.any() and len(atom_of) <= _MOST_ALIGNED:
        aligned = _aligned(up[far], down[far], atom_of)
        if _CLEARLY * difference(turned := adjoint(aligned) @ down @ aligned) < difference(down):
            down = turned
    return collinear_pair(up, down)


def spin_shares(translations: Array, terms: Array, atom_of: Array) -> dict[str, float]:
    """How much the hoppings depend on spin. A large share betrays unlike functions for the two."""
    far = translations.any(1)
    whole = np.linalg.norm(terms[far, EXCHANGE]) / (np.linalg.norm(terms[far, SPIN_FREE]) + TINY)
    between = far[:, None, None] | (atom_of[:, None] != atom_of)
    squares = (np.abs(terms) ** 2 * between[:, None]).sum((0, 2))
    free, by_spin = np.sqrt([squares[SPIN_FREE], squares[EXCHANGE] + squares[SPIN_ORBIT].sum(0)])
    worst = (by_spin / (np.maximum(by_spin, free) + _FAINT_HOPPING)).max()
    return dict(zip(UNLIKE_SPINS, map(float, (whole, worst)), strict=True))


def collinear_pair(up: Array, down: Array) -> Array:
    if largest(up - down) < _NO_EXCHANGE:
        up = down = (up + down) / 2
    return collinear(up, down)


def _aligned(up: Array, down: Array, atom_of: Array) -> Array:
    """The unitary W within atoms that comes closest to down · W = W · up."""
    size, one = len(atom_of), np.eye(len(atom_of))
    cross = np.einsum("rki,rlj->ijkl", down.conj(), up).reshape(size**2, size**2)
    gram = np.kron((adjoint(down) @ down).sum(0), one) + np.kron(one, (up @ adjoint(up)).sum(0).T)
    within = np.flatnonzero(atom_of[:, None] == atom_of)
    vector = np.linalg.eigh((gram - cross - adjoint(cross))[np.ix_(within, within)])[1][:, 0]
    mixing = np.zeros(size**2, complex)
    mixing[within] = vector
    left, _, right = np.linalg.svd(mixing.reshape(size, size))
    return left @ right


def with_majority_up(material: Material) -> Material:
    """Turn the axis to the spin with more electrons, or at a tie with the lower levels."""
    if not material.is_magnetic:
        return material
    levels, states = np.linalg.eigh(material._hamiltonian(uniform_momenta(5)))
    spin = np.kron(np.eye(material.norbs.sum()), np.tensordot(material.axis, _PAULI, 1))
    moment = ((states.conj() * (spin @ states)).real.sum(1) * (levels < 0)).sum(1).mean()
    if abs(moment) < _NO_MOMENT:
        moment = -np.trace(material.exchange[~material.translations.any(1)][0]).real
    if moment >= 0:
        return material
    terms = material._terms.copy()
    terms[:, EXCHANGE] *= -1
    # Without spin-orbit coupling, nothing ties spin to the lattice, and the names are just swapped.
    axis = -material.axis + 0.0 if material.spin_orbit.any() else material.axis
    return replace(material, _terms=terms, axis=axis)
