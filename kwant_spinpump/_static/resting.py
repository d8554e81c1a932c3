"""The scattering states of the resting magnet at many energies, by the cheapest route."""

from __future__ import annotations

from .._arrays import Array
from .._linalg.interpolation import BEST_TOLERANCE
from .interpolated_green import InterpolatedGreen
from .reduction import Reduction
from .scattering import ScatteringStates


class RestingStates:
    """`InterpolatedGreen` spares the two inversions on the ports that a `Sweep` takes.

    A precessing lead needs the `Sweep`: its own currents may be a small rest of what it reflects,
    and rely on exact conservation laws.
    """

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._green: InterpolatedGreen | None = None
        self._expected: set[float] = set()

    def expect(self, energies: Array, tolerances: Array) -> None:
        """Allow interpolation at these real energies, in place of those expected before."""
        reduction, usable = self._reduction, tolerances > BEST_TOLERANCE
        if reduction.device.precessing:
            return reduction.expect(energies, tolerances)
        if self._green is None and reduction.sweeps_over(energies[usable]):
            self._green = InterpolatedGreen(reduction, thorough=True)
        if self._green is not None:
            self._green.expect(energies[usable], tolerances[usable])
            self._expected = {*energies[usable].tolist()}

    def at(self, energies: Array) -> ScatteringStates:
        surfaces = [lead.surface(energies) for lead in self._reduction.system.leads]
        selfenergies = [surface.selfenergy for surface in surfaces]
        if self._green is not None and self._expected >= {*energies.tolist()}:
            resolvent = self._green(energies, selfenergies)
        else:
            resolvent = self._reduction.resolvent(energies, selfenergies)
        return ScatteringStates(self._reduction, energies, surfaces, resolvent)
