"""The pumped part by the methods "floquet" and "perturbative": energies and sidebands to `rtol`."""

from __future__ import annotations

from itertools import count, pairwise

import numpy as np

from .._common import Array, largest
from .._solvers import fermi
from .._solvers.panels import Nodes, Panel, around_fermi_level, cover
from .._solvers.quadrature import (
    NARROWEST_PANEL,
    Integral,
    Integrand,
    Values,
    integrate,
    rough_sum,
    row_sizes,
)
from .accuracy import (
    Estimate,
    Request,
    at_least,
    by_row,
    current_tolerance,
    excess,
    one_channel,
    warn_unless_converged,
)
from .alternating import density_terms, inflow_terms, stored_terms
from .direct import dc_terms
from .inflow import into_leads
from .ladders import Ladders
from .motion import Motion
from .reach import REMEDY, Progress, reaches
from .scattered import Scattered

_ROUNDS_FOR_CONDUCTANCE = 8


class Pumped:
    """One Fermi energy. `gains[k]` multiplies harmonic k later, which its tolerance allows for."""

    def __init__(
        self, motion: Motion, request: Request, energy: float, gains: Array | None = None
    ) -> None:
        """With `gains`, the waves are expanded in the drive."""
        self._motion, self._request, self._energy = motion, request, energy
        self._born_order = None if gains is None else max(1, request.harmonics)
        self._gains = np.ones(request.harmonics + 1) if gains is None else gains
        # A large self-energy amplifies errors of the static Green's function.
        leads = [lead.surface(np.array([energy])).selfenergy for lead in motion.model.leads]
        self._ladders = Ladders(motion, rtol=request.rtol / max(1, *map(largest, leads)))
        self._channels = motion.model.channel_count(energy) + 1
        # Where the modes of a lead drown in rounding, finer panels would only add noise.
        noisy = motion.model.doubtful(energy + np.array([-1e-10, 1e-10])).all()
        self._narrowest = 2e-6 if noisy else NARROWEST_PANEL
        # A cold Fermi window spans few quanta. Its energies then fold into one zone of width Ω,
        # and one ladder serves waves that enter in every sideband.
        self._thermal = fermi.THERMAL_REACH * request.temperature
        self._folded = self._thermal <= 8 * abs(motion.frequency)

    def _sidebands(self, reach: int) -> Array:
        if not self._folded:
            return np.arange(-reach, reach + 1)
        reach += int(np.ceil(self._thermal / abs(self._motion.frequency)))
        return np.arange(-reach, reach)

    def _window(self, reach: int) -> tuple[float, float]:
        frequency = self._motion.frequency
        if self._folded:
            return min(0, frequency), max(0, frequency)
        return around_fermi_level(self._thermal + (reach + 1) * abs(frequency))

    def _panels(self, reach: int, longest: int) -> list[Panel]:
        """Wide enough for the `longest` ladder, and split at the band edges that `reach` meets."""
        low, high = self._window(longest)
        offsets = self._energy + self._sidebands(reach) * self._motion.frequency
        edges = self._motion.band_edges(offsets.min() + low, offsets.max() + high)
        return cover(low, high, (np.unique(edges)[:, None] - offsets).ravel())

    def _integrand(self, reach: int, *, inside: bool = False) -> tuple[Integrand, int]:
        motion, request, sidebands = self._motion, self._request, self._sidebands(reach)
        entries = np.flatnonzero(self._folded | (sidebands == 0))
        outputs = 4 * (request.harmonics + 1) * motion.model.pattern.nnz if inside else 0
        maker = self._ladders.maker(
            len(sidebands),
            len(entries) * self._channels,
            exact=self._born_order is None,
            outputs=outputs,
        )

        def integrand(nodes: Nodes) -> Values:
            energies = self._energy + (nodes.x[:, None] + sidebands * motion.frequency)
            ladder = maker.build(motion, energies)
            scattered = Scattered(ladder, nodes, sidebands, entries, self._born_order)
            values = dc_terms(scattered, request.conserved)
            values["current"] = request.observable(values["current"])
            # The long tails of the waves on the magnet betray a narrow resonance.
            values["probe"] = scattered.near_fermi_level(scattered.waves.push)
            if self._born_order:
                on_magnet = scattered.waves.on(ladder.network.driven)
                values["present"] = scattered.near_fermi_level(on_magnet)
                values["moved"] = scattered.near_fermi_level(on_magnet, moved=True)
            if request.harmonics or inside:
                values["inflow"] = inflow_terms(scattered, request.harmonics)
                values["stored"] = stored_terms(scattered, request.harmonics)
            if inside:
                values["density"] = density_terms(scattered, request.harmonics)
            return values

        return integrand, maker.batch

    def _tolerance(self, values: Values, share: float = 1) -> Values:
        motion, rtol = self._motion, share * self._request.rtol
        allowed = current_tolerance(values, rtol, motion.frequency, motion.amplitude)
        floor = 1e-14 * abs(motion.frequency) * motion.amplitude * np.sqrt(self._gains[0])
        for name in values.keys() & {"inflow", "density"}:
            allowed[name] = by_row(values[name], rtol, floor, self._gains)
        if "stored" in values:
            allowed["stored"] = allowed["inflow"]
        faint = 1e-22 * abs(motion.frequency) * motion.amplitude**2
        return allowed | {"probe": by_row(values["probe"], 10 * rtol, faint)}

    def _integrate(self, reach: int, panels: list[Panel], *, inside: bool = False) -> Integral:
        integrand, batch = self._integrand(reach, inside=inside)
        rounds = count()

        def tolerance(values: Values) -> Values:
            allowed = self._tolerance(values, 0.5)
            # The conductances are values at one energy, which may be singular. Only voltages need
            # them, and warn if they are poor.
            if next(rounds) >= _ROUNDS_FOR_CONDUCTANCE:
                del allowed["conductance"]
            return allowed

        return integrate(
            integrand, panels, self._request.temperature, tolerance, batch, self._narrowest
        )

    def _rough(self, reach: int, panels: list[Panel]) -> Values:
        integrand, batch = self._integrand(reach)
        return rough_sum(integrand, panels, self._request.temperature, batch)

    def _first_reach(self) -> int:
        """Each sideband weighs about sin²θ/4 of the one before. A film pays dearly for too many."""
        guess = np.log(self._request.rtol) / (2 * np.log(self._motion.amplitude / 2))
        most = 3 if self._motion.model.prefers_ports() else 1
        return max(int(min(guess, most)), self._request.harmonics + 1)

    def _converge_sidebands(self) -> tuple[int, Integral, Values]:
        """A sufficient reach, its integral, and how much more sidebands change that."""
        pilots: dict[int, Values] = {}
        trial, final = Progress(self._request.rtol), Progress(self._request.rtol)
        promising = False
        for reach, longer in pairwise(reaches(self._motion, self._first_reach())):
            # One energy tells when an integration is worth trying.
            panel = [Panel(*self._window(longer), power=1, level=1)]
            for size in (longer, reach):
                if not (self._folded and size in pilots):
                    pilots[size] = self._rough(size, panel)
            change = _difference(pilots[longer], pilots[reach])
            ratio = excess(change, self._tolerance(pilots[longer], 0.4))
            if not (promising := promising or trial.ends(longer, ratio)):
                continue
            integral = self._integrate(reach, self._panels(reach, longer))
            if len(integral.panels) > 1:  # Otherwise all is smooth, and one energy speaks for all.
                change = _difference(integral.rough, self._rough(longer, integral.panels))
            if final.ends(longer, excess(change, self._tolerance(integral.values, 0.4))):
                break
        # Still longer ladders would add a little more.
        return reach, integral, {name: 1.25 * error for name, error in change.items()}

    def solve(self) -> Estimate:
        truncation: Values = {}
        if self._born_order is None:
            reach, integral, truncation = self._converge_sidebands()
        else:
            reach = self._born_order
            integral = self._integrate(reach, self._panels(reach, reach))
        if self._request.local:
            integral = self._integrate(reach, integral.panels, inside=True)
        values = dict(integral.values)
        errors = {name: error + truncation.get(name, 0) for name, error in integral.errors.items()}
        # Next to a band edge, the spacing of floating-point energies limits the accuracy.
        unresolved = any(p.power == 2 and p.width <= NARROWEST_PANEL for p in integral.panels)
        typical = one_channel(self._motion.frequency, self._motion.amplitude) if unresolved else {}
        allowed = self._tolerance(at_least(values, typical))
        values["conductance excess"] = errors["conductance"] / allowed.pop("conductance")
        warn_unless_converged(
            excess(errors, allowed), "The sum over energies and sidebands", REMEDY
        )
        if "inflow" in values:
            values["ac"] = into_leads(self._motion.model, values["inflow"][1:])
            values["ac"][..., 0] -= values["stored"][1:]
        return Estimate(values, errors)


def _difference(a: Values, b: Values) -> Values:
    return {name: row_sizes(a[name] - b[name]) for name in a}
