"""First order in the frequency at any cone angle: Brouwer's formula, averaged over a period."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._common import Array, Sparse, adjoint, largest, times
from .._device.orbitals import along
from .._leads.static import channel_spin
from .._leads.surface import Surface
from .._solvers.elimination import Elimination
from .._solvers.quadrature import Values, row_sizes
from .accuracy import (
    NEGLIGIBLE,
    Estimate,
    Request,
    by_row,
    current_tolerance,
    excess,
    one_channel,
    warn_unless_converged,
)
from .average import FermiAverage
from .frozen import Frozen, traces, turned
from .inflow import spin_resolved
from .motion import Motion
from .network import CHEAPER_DEVICE, Network
from .validity import check_adiabatic

_MOST_INSTANTS = 2**13


class Adiabatic:
    def __init__(self, motion: Motion, request: Request) -> None:
        self._motion, self._request, self._model = motion, request, motion.model
        self._network = Network(motion.model)

    def solve(self, energies: Array) -> Estimate:
        network, request = self._network, self._request
        columns = self._model.channel_count(energies[0]) + 1
        numbers = network.numbers_per_energy(keep=request.local) + 6 * network.active * columns
        if request.local:
            numbers += 4 * (request.harmonics + 1) * self._model.pattern.nnz
        batch = self._model.batch(numbers, "The adiabatic response", CHEAPER_DEVICE)
        typical = one_channel(self._motion.frequency, self._motion.amplitude)
        average = FermiAverage(self._model, self._over_period, self._tolerance, batch, typical)
        estimate = average.at(energies, request.temperature)
        warn_unless_converged(
            largest(estimate.values["sampling excess"]),
            "The average over a period",
            'Raise rtol, or use method="perturbative" for a tiny cone',
        )
        estimate.errors["current"] += np.abs(estimate.values["sampling error"])
        check_adiabatic(self._motion, network, energies, batch)
        return estimate

    def _tolerance(self, values: Values) -> Values:
        motion, rtol = self._motion, self._request.rtol
        allowed = current_tolerance(values, rtol, motion.frequency, motion.amplitude)
        floor = 1e-14 * abs(motion.frequency) * motion.amplitude
        allowed |= {n: by_row(values[n], rtol, floor) for n in ("ac", "density") if n in values}
        return allowed | {"probe": by_row(values["probe"], 10 * rtol)}

    def _over_period(self, energies: Array) -> tuple[Values, Array]:
        """Double the number of instants until the Fourier sums settle."""
        network, request = self._network, self._request
        surfaces = [lead.surface(energies) for lead in self._model.leads]
        spins = [
            channel_spin(a.contact, s.incoming)
            for a, s in zip(self._model.leads, surfaces, strict=True)
        ]
        shared = network.eliminate(energies, keep=request.local) if network.compact else None
        singular = np.zeros(len(energies), bool)

        def mean(instants: Array) -> Values:
            total: Values = {}
            for tau in 2 * np.pi * instants:
                frozen, generators = self._freeze(tau, energies, surfaces, shared)
                singular[frozen.singular(range(len(surfaces)))] = True
                for name, term in self._terms(tau, frozen, generators, spins).items():
                    total[name] = total.get(name, 0) + term / len(instants)
            return total

        count = max(4, 2 * request.harmonics + 2)
        values = mean(np.arange(count) / count)
        while True:
            between = mean((np.arange(count) + 0.5) / count)
            changes = {name: (between[name] - values[name]) / 2 for name in values}
            values, count = {name: values[name] + changes[name] for name in values}, 2 * count
            ratios, rounded = np.array(
                [self._excess(values, changes, n) for n in range(len(energies))]
            ).T
            # A singular energy is replaced by a limit anyway.
            if rounded[~singular].max(initial=0) <= 1 or count >= _MOST_INSTANTS:
                break
        if request.local and shared is not None:
            batch, rows, *shape = values["density"].shape
            index = np.repeat(np.arange(batch), rows)
            root = values["density"].reshape(-1, *shape)
            values["density"] = shared.sample(root, index, index, network.pattern).reshape(
                batch, rows, -1
            )
        values["sampling error"] = row_sizes(changes["current"])[:, None]
        values["sampling excess"] = np.where(singular, 0, ratios)[:, None]
        return values, singular

    def _excess(self, values: Values, changes: Values, index: int) -> tuple[float, float]:
        """By how much one energy misses the tolerance, and by how much beyond rounding."""
        allowed = self._tolerance({name: array[index] for name, array in values.items()})
        errors = {name: row_sizes(changes[name][index]) for name in allowed}
        # The dc current is what is left of larger alternating terms.
        size = values["term size"][index]
        rounded = excess(errors, allowed | {"current": allowed["current"] + 1e-15 * size})
        flows = values["gross"][index] * abs(self._motion.frequency) > NEGLIGIBLE * size**2
        return excess(errors, allowed) if flows.all() else rounded, rounded

    def _freeze(
        self, tau: float, energies: Array, surfaces: list[Surface], shared: Elimination | None
    ) -> tuple[Frozen, dict[int, Sparse]]:
        """The system at one instant, and the generators that carry its leads' modes along."""
        network, frame = self._network, self._model.device.frame
        surfaces, generators = list(surfaces), {}
        for number, cones in self._motion.leads.items():
            m, velocity = (array[:, 0] for array in cones.at(tau))
            pauli = self._model.leads[number].contact.pauli
            tilt, azimuth = np.arctan2(np.hypot(*m[:2]), m[2]), np.arctan2(m[1], m[0])
            pivot = along(np.array([-np.sin(azimuth), np.cos(azimuth), 0]) @ frame, pauli)
            rotation = (
                np.cos(tilt / 2) * sparse.identity(pivot.shape[0]) - 1j * np.sin(tilt / 2) * pivot
            )
            surfaces[number] = turned(surfaces[number], rotation)
            generators[number] = along(np.cross(m, velocity) @ frame / 2, pauli)
        change = network.drive_matrix(self._motion.at(tau)[0])
        if shared is None:
            return Frozen(network, network.eliminate(energies, change=change), surfaces), generators
        return Frozen(network, shared, surfaces, change), generators

    def _terms(
        self, tau: float, frozen: Frozen, generators: dict[int, Sparse], spins: list[Array]
    ) -> Values:
        """One instant's contribution to each Fourier sum. Derivatives are in τ = Ωt."""
        request, rate = self._request, self._motion.frequency / (2 * np.pi)
        force = frozen.force(self._network.drive_matrix(self._motion.at(tau)[1]), generators)
        batch, count = len(force), len(spins)
        currents, mixing = np.zeros((batch, count, 4)), np.zeros((batch, 1))
        conductance = np.zeros((batch, 1, count, count))
        for lead, spin in enumerate(spins):
            smatrix = frozen.smatrix(lead)
            change = frozen.smatrix_change(
                lead, frozen.emitted(smatrix), force, generators.get(lead)
            )
            currents[:, lead] = -rate * traces(spin, change, smatrix).imag
            mixing[:, 0] += (np.abs(change) ** 2).sum((1, 2))
            for source in set(range(count)) - {lead}:
                probabilities = np.abs(smatrix[:, :, frozen.columns[source]]) ** 2
                conductance[:, 0, lead, source] = probabilities.sum((1, 2)) / (2 * np.pi)
        stored = np.zeros((batch, count))
        for lead, generator in generators.items():
            spin = times(generator, frozen.on_contact(lead, frozen.waves))
            stored[:, lead] = -2 * rate * (frozen.lead_force(lead) * spin.conj()).imag.sum((1, 2))
        size = abs(rate) * np.abs(force * frozen.waves).sum((1, 2))[:, None]
        currents = request.observable(currents)
        phases = np.exp(1j * tau * np.arange(request.harmonics + 1))

        def fourier(array: Array) -> Array:
            return np.einsum("k,b...->bk...", phases, array)

        terms = {
            "current": currents[:, None],
            "ac": fourier(currents)[:, 1:],
            "stored": fourier(stored),
            "term size": size,
            "gross": abs(rate) * mixing,
            "power": np.pi * rate**2 * mixing,
            "conductance": conductance,
            "probe": frozen.weight_on_magnet[:, None],
        }
        if request.local:
            inflow, density = self._inside(frozen, force, generators)
            terms |= {"inflow": fourier(rate * inflow), "density": fourier(rate * density)}
        return terms

    def _inside(
        self, frozen: Frozen, force: Array, generators: dict[int, Sparse]
    ) -> tuple[Array, Array]:
        """The inflow from the leads, and ρ = i(Ψ′Ψ† − ΨΨ′†)/2 on the root or on the pattern."""
        network, waves = self._network, frozen.waves
        if network.compact:
            slope = frozen.resolvent.respond(force)
            density = 0.5j * (slope @ adjoint(waves) - waves @ adjoint(slope))
        else:
            slope, ones = frozen.resolvent.solve(force), np.ones((waves.shape[2], 1))
            products = network.products(slope, waves, ones) - network.products(waves, slope, ones)
            density = 0.5j * products[..., 0]
        inflow = []
        for number, lead in enumerate(self._model.leads):
            push = frozen.lead_force(number)
            push_slope = frozen.surfaces[number].selfenergy @ frozen.on_contact(number, slope)
            if number in generators:
                push_slope += frozen.turning_force(number, generators[number])
            own, own_slope = (
                spin_resolved(lead.contact, frozen.on_contact(number, array)).conj()
                for array in (waves, slope)
            )
            inflow.append(np.moveaxis((push_slope * own - push * own_slope).real.sum(-1), 0, -1))
        return np.concatenate(inflow, axis=1), density
