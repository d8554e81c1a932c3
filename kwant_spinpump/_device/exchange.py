"""What the readers of magnetic sites and of magnetic leads share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, adjoint, dense_if_small, largest
from .._checks import describe_direction
from .._tolerances import MISMATCH, RESIDUE
from ..magnet import Magnet
from .momenta import Variable
from .piece import Piece
from .spin_parts import SpinParts
from .time_reversal import TimeReversal

TYPED = 1e-5  # The angle by which a direction may be off that was typed to six digits.
NAME_THE_MATRIX = "Name the part that precesses with Magnet(matrix=...)."


class AxisTyped(Exception):
    """The exchange lies along `direction`, which the user's axis only approximates."""

    def __init__(self, direction: Array) -> None:
        self.direction = direction


@dataclass(frozen=True)
class Context:
    """What is known before the magnet is read."""

    magnet: Magnet
    frame: Array  # Rows x', y' and the axis.
    is_final: bool  # Whether the axis can no longer be corrected.
    momenta: frozenset[str]
    time_reversal: TimeReversal

    @property
    def axis(self) -> Array:
        return self.frame[2]

    def is_aligned(self, parts: SpinParts, exchange: Array) -> bool:
        return (
            _across(exchange, self.axis).max(initial=0) <= TYPED * largest(exchange) + parts.noise
        )

    def along_axis(self, parts: SpinParts, exchange: Array, whose: str, cause: str = "") -> Sparse:
        """X, for an `exchange` that must be σ·axis X. `cause` is a known reason why it is not."""
        axis, across = self.axis, _across(exchange, self.axis)
        if across.max(initial=0) > MISMATCH * largest(exchange) + parts.noise:
            strongest = exchange[:, across.argmax()]
            direction = -(strongest * np.exp(-0.5j * np.angle(strongest @ strongest))).real
            direction /= np.linalg.norm(direction)
            if not self.is_aligned(parts, exchange):
                is_collinear = _across(exchange, direction).max() <= TYPED * largest(exchange)
                raise ValueError(
                    f"The exchange of {whose} is not along axis={describe_direction(axis)}"
                    + _misalignment(direction, is_collinear, cause)
                )
            if not self.is_final:
                raise AxisTyped(direction * np.sign(direction @ axis))
        return parts.matrix(axis @ exchange)

    def given_exchange(self, piece: Piece, sites: Array) -> Sparse:
        """X of ``Magnet(matrix=)`` on some of a piece's sites."""
        parts = self.given_parts(piece, sites)
        return self.along_axis(parts, parts.vector, "matrix=")

    def given_parts(self, piece: Piece, sites: Array) -> SpinParts:
        layout, given, blocks = piece.orbitals, self.magnet.matrix, []
        for site in sites.tolist():
            own = piece.sites[site]
            block = np.atleast_2d(np.array(given(own) if callable(given) else given, complex))
            orbitals, partner = layout.on(np.array([site])), layout.partner[site]
            if partner != site and len(block) == 2 * len(orbitals):
                if layout.pauli[2][orbitals[0], orbitals[0]].real < 0:
                    continue  # The matrix is on a pair of spin lattices, and its ↑ site places it.
                orbitals = layout.on(np.array([site, partner]))
            if block.shape != (len(orbitals),) * 2 or not np.isfinite(block).all():
                raise ValueError(
                    f"matrix= must be finite and {len(orbitals)}×{len(orbitals)} on {own}, like "
                    f"its on-site term, and not of the shape {block.shape}."
                )
            if largest(block - adjoint(block)) > RESIDUE * largest(block):
                raise ValueError(f"matrix= is not Hermitian on {own}. Mend it.")
            blocks.append(
                (block.ravel(), orbitals.repeat(len(block)), np.tile(orbitals, len(block)))
            )
        values, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
        matrix = sparse.csr_matrix((values, (rows, columns)), piece.matrix.shape)
        parts = SpinParts.of(matrix, layout)
        if largest(parts.scalar) > TYPED * largest(matrix):
            raise ValueError(
                "matrix= has a part without spin, which cannot precess. Leave that part out, and "
                "check spin=."
            )
        return parts


def check_spin_free(exchange: Sparse, piece: Piece) -> None:
    exchange, *pauli = dense_if_small(exchange, *piece.orbitals.pauli[::2])  # σy follows.
    faults = [sigma @ exchange - exchange @ sigma for sigma in pauli]
    if max(map(largest, faults)) > RESIDUE * max(largest(piece.matrix), largest(exchange)):
        raise ValueError(
            "In this basis of spin= the exchange cannot be told from spin-orbit coupling. "
            + NAME_THE_MATRIX
        )


def two_readings(whose: str) -> str:
    return (
        f"The on-site term of {whose} can be read two ways: in another basis of the orbitals, a "
        "part of its exchange is spin-orbit coupling such as L_z S_z, or the reverse. The orbitals "
        f"were taken as real, so its real part precesses. {NAME_THE_MATRIX}"
    )


def folded_coupling(whose: str, variables: list[Variable]) -> str:
    return (
        f"The on-site spin term of {whose} depends on {variables[0].label} as on a momentum, so it "
        "seems to hold folded spin-orbit hoppings, which look like exchange."
    )


def _across(exchange: Array, axis: Array) -> Array:
    return np.linalg.norm(exchange - np.outer(axis, axis @ exchange), axis=0)


def _misalignment(direction: Array, is_collinear: bool, cause: str) -> str:
    if cause:
        return f". {cause} {NAME_THE_MATRIX}"
    if is_collinear:
        return (
            f": found the direction {describe_direction(direction)}. Pass that as axis=. If a part "
            "of it is a static field, name the rest with Magnet(matrix=...)."
        )
    return (
        f", and is not collinear: a part lies along {describe_direction(direction)}. If that is a "
        "static field, or spin-orbit coupling of complex orbitals, name the rest with "
        'Magnet(matrix=...). For a texture, use Magnet(axis="local"), and a Cycle to turn it '
        "rigidly."
    )
