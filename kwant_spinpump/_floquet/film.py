"""The Floquet problem of a magnet that is too large for the ports."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, add_block
from .._linalg.multifrontal import eliminate
from .._linalg.pencil import Pencil
from .._linalg.resolvent import Resolvent
from .sources import Sources
from .system import FloquetSystem, Pairs, Waves, shared_sidebands


class FilmFloquet(FloquetSystem):
    """The exact solution copies the whole device for each sideband."""

    @cached_property
    def _resting(self) -> Resolvent:
        return self.reduction.at_rest(self.energies.ravel())

    def _by_sideband(self, waves: Array) -> Array:
        return waves.reshape(self.batch, self.count, self.reduction.active, waves.shape[-1])

    def _by_energy(self, waves: Array) -> Array:
        return waves.reshape(self.batch * self.count, *waves.shape[2:])

    def _free(self, sources: Sources) -> Array:
        root = self._resting.respond(self._by_energy(self.dense(sources)))
        return self._by_sideband(self._resting.elimination.extend(root))

    def _propagate(self, sources: Array) -> Array:
        return self._by_sideband(self._resting.solve(self._by_energy(sources)))

    def resting_trace(self, sidebands: Array, orbitals: Array) -> Array:
        resting = self.reduction.at_rest(self.energies[:, sidebands].ravel())
        return self.reduction.trace(resting, orbitals).reshape(self.batch, -1)

    def _selfenergy(self) -> Array:
        """Of all leads: (batch, sideband, port, sideband, port)."""
        shape = self.count, len(self.reduction.ports)
        total = np.zeros((self.batch, *shape, *shape), complex)
        for contact, sidebands in zip(self.reduction.contacts, self.leads, strict=True):
            for order, band in sidebands.selfenergy.items():
                for n in range(self.count)[shared_sidebands(self.count, order)[0]]:
                    add_block(total[:, n, :, n - order], contact, band[:, n])
        return total

    @cached_property
    def _copied(self) -> tuple[Resolvent, Array]:
        """The resolvent of all copies, and where each (sideband, port) sits among its ports."""
        reduction, count = self.reduction, self.count
        plan = reduction.system.plan(reduction.ports, count)
        matrix: Sparse = sparse.kron(sparse.identity(count), reduction.device.hamiltonian, "csr")
        quanta = np.repeat(np.arange(count) * self.motion.frequency, reduction.active)
        for harmonic, values in self._drive.items():
            matrix = matrix + sparse.kron(
                sparse.eye(count, k=-harmonic), reduction.drive_matrix(values), "csr"
            )
        place = np.zeros(plan.size, int)
        place[plan.ports] = np.arange(len(plan.ports))
        place = place.reshape(count, -1)[:, reduction.ports]
        order = np.argsort(place.ravel())
        selfenergy = self._selfenergy().reshape(-1, place.size, place.size)
        selfenergy = selfenergy[:, order[:, None], order]
        shifts, overlap = sparse.diags(quanta), reduction.device.overlap
        if overlap is not None:
            overlap = sparse.kron(sparse.identity(count), overlap, "csr")
            shifts = shifts @ overlap
        pencil = Pencil(plan, matrix - shifts, overlap)
        elimination = eliminate(pencil, self.energies[:, 0], keep=True)
        return Resolvent.of(elimination, selfenergy), place

    def exact(self, sources: Sources) -> Waves:
        waves = self.solved(self.dense(sources))

        def drive_source() -> Array:
            return self.apply_drive(waves, lambda order: order != 0)[:, :, self.driven]

        return Waves.known(sources, drive_source, waves)

    def solved(self, on_ports: Array) -> Array:
        """The waves of sources on the ports, by the direct solution."""
        resolvent, place = self._copied
        flat = on_ports.reshape(self.batch, place.size, on_ports.shape[-1])
        return self._by_sideband(
            resolvent.elimination.extend(resolvent.root[:, :, place.ravel()] @ flat)
        )

    def green_on_ports(self, columns: Array, orbitals: Array) -> Array:
        resolvent, place = self._copied
        place = place[:, self.reduction.port_of[orbitals]]
        return resolvent.root[:, place[:, :, None, None], place[columns]]

    def green_on_pattern(self, pairs: Pairs) -> Array:
        resolvent, pattern = self._copied[0], self.reduction.system.pattern
        rows, columns = self.reduction.active * np.transpose(pairs)[..., None]
        entries = resolvent.elimination.plan.locate(
            (rows + pattern.row).ravel(), (columns + pattern.col).ravel()
        )
        index = np.arange(self.batch)
        values = resolvent.elimination.sample(
            resolvent.root, index, index, entries, green=index >= 0
        )
        return values.reshape(self.batch, len(pairs), -1)

    def density(self, waves: Waves, order: int, weights: Array) -> Array:
        values = waves.on(np.arange(self.reduction.active))
        left, right = (values[:, part] for part in shared_sidebands(self.count, order))
        total = np.zeros((self.batch, self.reduction.system.pattern.nnz, len(weights)), complex)
        for pair in range(left.shape[1]):
            used = np.flatnonzero(weights[:, :, pair].any((0, 1)))
            chosen = np.moveaxis(weights[:, :, pair, used], 0, -1)
            total += self.reduction.products(
                left[:, pair][..., used], right[:, pair][..., used], chosen
            )
        return np.moveaxis(total, -1, 0)
