"""The drive of a magnet whose sites rest in different directions."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, frames_of, largest
from .._checks import describe_direction
from .._warnings import warn
from .drive import Drive
from .exchange import NAME_THE_MATRIX, TYPED, Context, check_spin_free, two_readings
from .momenta import folded_terms
from .orbitals import Orbitals
from .piece import Piece
from .spin_parts import SpinParts
from .time_reversal import Kind


def in_directions(directions: Array, layout: Orbitals) -> Sparse:
    """σ·n, with one n for each site."""
    own = directions[layout.site_of].T
    x, y, z = (sigma @ sparse.diags(n) for sigma, n in zip(layout.pauli, own, strict=True))
    return x + y + z


def read_texture(
    piece: Piece, named: Array, given: Array | None, added: Array, context: Context
) -> tuple[Drive, Array]:
    """The drive on a piece's orbitals, and the direction of each of its sites.

    `named` is a mask of the magnet's sites, `given` holds the user's directions, and `added` is
    the X of ``Magnet(exchange=)`` on each orbital.
    """
    layout, magnet = piece.orbitals, context.magnet
    _check_hoppings(piece, named, context)
    if magnet.exchange is not None:
        assert given is not None
        directions, exchange = given, sparse.diags(added)
    else:
        parts, vector = _on_site_exchange(piece, named, context)
        directions = _read_directions(piece, parts, vector) if given is None else given
        exchange = _along(piece, parts, vector, directions)
        if magnet.matrix is None and vector.any():
            site = layout.site_of[parts.rows[np.abs(vector).sum(0).argmax()]]
            where = parts.on_site & (layout.site_of[parts.rows] == site)
            kind = context.time_reversal.kind(piece, parts.exchange, where, directions[site])
            if kind is not Kind.EXCHANGE:
                warn(two_readings("the magnet's sites"))
    check_spin_free(exchange.tocsr(), piece)
    frames = frames_of(directions)
    terms = [(in_directions(frames[:, k], layout) @ exchange).tocsr() for k in range(3)]
    return Drive.of(np.arange(len(layout.site_of)), terms, np.eye(3, dtype=int)), directions


def _on_site_exchange(piece: Piece, named: Array, context: Context) -> tuple[SpinParts, Array]:
    if context.magnet.matrix is not None:
        parts = context.given_parts(piece, np.flatnonzero(named))
        return parts, parts.vector
    if folded_terms(piece, context.momenta)[0]:
        raise ValueError(
            "The on-site spin term of the texture depends on a wraparound momentum, so it holds "
            f"folded hoppings. {NAME_THE_MATRIX}"
        )
    parts = piece.parts
    return parts, parts.exchange * parts.on_site * named[piece.orbitals.site_of[parts.rows]]


def _read_directions(piece: Piece, parts: SpinParts, vector: Array) -> Array:
    """Those for which J is positive on average."""
    fields = -parts.field(vector).T[piece.orbitals.node_of_site]
    sizes = np.linalg.norm(fields, axis=1, keepdims=True)
    return np.where(sizes > parts.noise, fields / np.maximum(sizes, parts.noise or 1), [0, 0, 1])


def _along(piece: Piece, parts: SpinParts, vector: Array, directions: Array) -> Sparse:
    sites = piece.orbitals.site_of[parts.rows]
    own = directions[sites].T
    values = (own * vector).sum(0)
    across = np.linalg.norm(vector - own * values, axis=0)
    if across.max(initial=0) > TYPED * largest(vector) + parts.noise:
        site = sites[across.argmax()]
        raise ValueError(
            f"The exchange on {piece.sites[site]} is not along its axis "
            f'{describe_direction(directions[site])}. Mend axis=, or read it with axis="local". If '
            "a part of the term is a static field, name the rest with Magnet(matrix=...)."
        )
    return parts.matrix(values)


def _check_hoppings(piece: Piece, named: Array, context: Context) -> None:
    parts = piece.parts
    touching = named[piece.orbitals.site_of[parts.rows]] & ~parts.on_site
    if context.magnet.hoppings is None and largest(parts.exchange * touching) > 10 * parts.noise:
        warn(
            "Hoppings that touch the texture have an exchange-like part, which stays static. Say "
            "so with Magnet(hoppings=False), or move it with a Cycle."
        )
