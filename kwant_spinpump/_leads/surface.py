"""What a solved lead presents to the device, and a cache for it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, Sparse, adjoint, times
from .recent import Recent

_CACHE_BYTES = 2**26


@dataclass(frozen=True)
class Surface:
    """A lead as its contact sees it, at a batch of energies. Closed channels are zero columns.

    Γ = i(Σ − Σ†) = WW† for W = `incoming` and for W = `outgoing`.
    """

    selfenergy: Array
    incoming: Array
    outgoing: Array
    doubtful: Array  # Whether an energy is a singular point, with only a rough solution.
    # Where channels are Bloch modes: their waves on two whole cells.
    incoming_waves: Array | None = None
    outgoing_waves: Array | None = None
    # With an overlap s to the lead's first cell: Σ = V†gV with s in the place of the first V, the
    # same for the second V, and W with s in the place of V.
    left_overlap: Array | None = None
    right_overlap: Array | None = None
    incoming_overlap: Array | None = None
    is_sharp: Array | None = None  # Of one block: whether a series may start from it.

    def sharing(self, *, mirrored: bool = False) -> Surface:
        """The surface whose inflow is the contact's half of its overlap population with the lead.

        The `mirrored` self-energy is the one that stands to the right of a Green's function.
        """
        if self.left_overlap is None or self.right_overlap is None or self.incoming_overlap is None:
            return replace(self, selfenergy=0 * self.selfenergy, incoming=0 * self.incoming)
        selfenergy = -0.5j * self.right_overlap if mirrored else 0.5j * self.left_overlap
        return replace(self, selfenergy=selfenergy, incoming=0.5j * self.incoming_overlap)

    def turned(self, rotation: Sparse) -> Surface:
        """With the spins of the lead turned."""

        def both_sides(matrices: Array) -> Array:
            return adjoint(times(rotation, adjoint(times(rotation, matrices))))

        turned = replace(
            self, selfenergy=both_sides(self.selfenergy), incoming=times(rotation, self.incoming)
        )
        if self.left_overlap is None or self.incoming_overlap is None:
            return turned
        return replace(
            turned,
            left_overlap=both_sides(self.left_overlap),
            incoming_overlap=times(rotation, self.incoming_overlap),
        )

    def only(self, items: slice | Array) -> Surface:
        """At some of its energies."""
        return Surface(**{name: a[items] for name, a in vars(self).items() if a is not None})

    def apart(self) -> Iterator[Surface]:
        """Its single energies."""
        return (self.only(slice(n, n + 1)) for n in range(len(self.doubtful)))

    @classmethod
    def joined(cls, surfaces: list[Surface]) -> Surface:
        """One batch from single energies, with as many channels as the most open."""
        fields = zip(*(vars(surface).values() for surface in surfaces), strict=True)
        return cls(*map(_joined, fields))


View = Callable[[Surface], Surface]


def as_it_is(surface: Surface) -> Surface:
    return surface


def _joined(arrays: tuple[Any, ...]) -> Any:
    if arrays[0] is None or len(arrays) == 1:
        return arrays[0]
    if arrays[0].ndim == 1:
        return np.concatenate(arrays)
    stack = np.zeros((len(arrays), arrays[0].shape[1], max(a.shape[2] for a in arrays)), complex)
    for target, array in zip(stack, arrays, strict=True):
        target[:, : array.shape[2]] = array[0]
    return stack


class Cache:
    """A lead's most recent surfaces, within a memory bound."""

    def __init__(self, solve: Callable[[Array], list[Surface]], bytes_each: int) -> None:
        """`solve` returns one surface for each energy."""
        self._solve, self.capacity = solve, max(4, _CACHE_BYTES // (bytes_each + 1000))
        self._known = Recent[complex, Surface](self.capacity)

    def __call__(self, energies: Array) -> Surface:
        wanted = {energy: self._known.pop(energy, None) for energy in set(energies.tolist())}
        found = {energy: surface for energy, surface in wanted.items() if surface is not None}
        if missing := [energy for energy in wanted if energy not in found]:
            found.update(zip(missing, self._solve(np.array(missing)), strict=True))
        self._known.keep(found)
        return Surface.joined([found[energy] for energy in energies.tolist()])

    def forget(self) -> None:
        self._known.clear()
