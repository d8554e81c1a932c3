"""A device with its leads, and the choice of ports that each task calls for."""

from __future__ import annotations

from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, Sparse, distinct, largest
from .._checks import check_memory
from .._device.device import Device
from .._leads.following import weakest_splitting
from .._leads.periodic import BlockStore
from .._leads.sidebands import uniform_splitting
from .._leads.spin_bands import SpinBands
from .._leads.static import StaticLead
from .._linalg.dissection import Graph
from .._linalg.pencil import Pencil
from .._linalg.plan import Plan
from .._tolerances import ENERGY_RESOLUTION, RESIDUE

_BYTES = 16
_PREFERRED_BATCH_BYTES = 2**25  # Larger batches leave the cache, and are slower.
_PLANS_KEPT = 4
# A plan for all bonds serves every set of parameters. A large, sparser device gets its own.
_LARGE_DEVICE, _LIVE_SHARE = 1000, 0.8
# Modes that are doubtful this close to an energy on both sides are so in a zone of this width.
_CLOSE_BY, _NOISY_PANEL = 1e-10, 2e-6


@cache
def _keep_freed_memory() -> None:
    """Else each batch gets fresh pages from the system, which can take a quarter of its time.

    glibc keeps twice the largest block under 32 MiB that was ever freed. This one is never touched.
    """
    np.empty(31 * 2**20, np.uint8)


class OpenSystem:
    """It keeps the leads' solutions and the elimination plans from one call to the next."""

    def __init__(
        self, device: Device, memory_limit: float, earlier: OpenSystem | None = None
    ) -> None:
        _keep_freed_memory()
        self.device, self.memory_limit = device, memory_limit
        self.store: BlockStore = BlockStore(earlier.store if earlier else None)
        self.leads = [StaticLead(data, self.store) for data in device.leads]
        self.contacts = np.concatenate([lead.contact.orbitals for lead in self.leads])
        bounds = np.cumsum([0, *(len(lead.contact.orbitals) for lead in self.leads)])
        self.contact_spans = [slice(*pair) for pair in pairwise(bounds)]  # Each lead's `contacts`.
        self.paired = np.array([lead.is_paired for lead in device.leads])
        self.precesses = np.array([n in device.precessing for n in range(len(device.leads))])
        same_geometry = earlier is not None and earlier.device.geometry is device.geometry
        self._plans: dict[Any, Plan] = earlier._plans if earlier and same_geometry else {}
        self._pencils: dict[Plan, dict[bool, Pencil]] = {}

    def changed(self, device: Device) -> OpenSystem:
        """It reuses what the change leaves valid."""
        return OpenSystem(device, self.memory_limit, self)

    @cached_property
    def conserves_charge(self) -> bool:
        """Whether the device has no pairing, at rest or in motion."""
        device, charge = self.device, self.device.charge
        moving = [
            device.drive.matrix(c, np.arange(device.size), device.size)
            for c in device.drive.coefficients
        ]
        faults = [charge @ matrix - matrix @ charge for matrix in (device.hamiltonian, *moving)]
        return max(map(largest, faults)) <= RESIDUE * max(1, largest(device.hamiltonian))

    @cached_property
    def weakest_splittings(self) -> dict[int, float]:
        """Of each precessing lead."""
        rest = self.device.frame[2]
        return {n: weakest_splitting(lead, rest) for n, lead in self.device.precessing.items()}

    @cached_property
    def spin_bands(self) -> dict[int, SpinBands]:
        """Of the precessing leads whose exchange can mix different bands."""
        return {
            number: SpinBands(lead, self.device.frame[2])
            for number, lead in self.device.precessing.items()
            if uniform_splitting(lead) is None
        }

    @cached_property
    def on_magnet(self) -> Array:
        """The torque and the curvatures of H, on the drive's entries: (2, 3, entry)."""
        return np.array([self.device.torques, self.device.drive.curvatures])

    @cached_property
    def driven(self) -> Array:
        """The orbitals on which anything depends on time."""
        contacts = [lead.contact.orbitals for lead in self.device.precessing.values()]
        return distinct(self.device.drive.rows, *contacts)

    @cached_property
    def among_driven(self) -> Array:
        """For each of those orbitals, its place among them."""
        place = np.zeros(self.device.size, int)
        place[self.driven] = np.arange(len(self.driven))
        return place

    def prefers_ports(self, sidebands: int = 1) -> bool:
        """Whether the magnet is small enough to become a dense block on the ports.

        The alternative multiplies every separator of the device by the number of sidebands.
        """
        extra = np.isin(self.driven, self.contacts, invert=True).sum()
        separator = max(len(self.contacts), np.sqrt(self.device.size), 8)
        return bool(extra <= 2 * separator * sidebands ** (2 / 3))

    @cached_property
    def _live_edges(self) -> Array | None:
        """The pairs of nodes that a hopping joins, if many bonds have none, as around adatoms."""
        device, norbs = self.device, self.device.geometry.orbitals.norbs
        enough = _LIVE_SHARE * len(device.geometry.bonds)
        at_least = (device.hamiltonian.nnz - norbs @ norbs) / norbs.max() ** 2
        if device.size < _LARGE_DEVICE or at_least >= enough:
            return None
        matrices = [
            m.tocoo(copy=False) for m in (device.hamiltonian, device.overlap) if m is not None
        ]
        ends = [(device.drive.rows, device.drive.columns), *((m.row, m.col) for m in matrices)]
        tails, heads = device.geometry.orbitals.node_of.take(np.concatenate(ends, axis=1))
        upward, shape = np.flatnonzero(tails < heads), (len(device.geometry.sites),) * 2
        links = sparse.csr_matrix(
            (np.ones(len(upward), bool), (tails[upward], heads[upward])), shape
        )
        return np.array(links.nonzero()) if 2 * links.nnz < enough else None

    @property
    def _graph(self) -> Graph:
        positions, *edges = self.device.geometry.layout()
        return Graph(positions, *(edges if self._live_edges is None else self._live_edges))

    def plan(self, ports: Array, copies: int = 1) -> Plan:
        """For `copies` of the device in a row, with the nodes of the orbitals `ports` left over."""
        geometry = self.device.geometry
        nodes = np.unique(geometry.orbitals.node_of[ports])
        edges = None if self._live_edges is None else self._live_edges.tobytes()
        if (key := (nodes.tobytes(), copies, edges)) not in self._plans:
            if len(self._plans) >= _PLANS_KEPT:
                self._pencils.pop(self._plans.pop(next(iter(self._plans))), None)
            node_of = np.tile(geometry.orbitals.node_of, copies)
            self._plans[key] = Plan(self._graph, node_of, nodes)
        return self._plans[key]

    def pencil(self, plan: Plan, *, driven: bool = False) -> Pencil:
        """In a `driven` one, the entries of the drive can change."""
        device, known = self.device, self._pencils.setdefault(plan, {})
        if driven not in known:
            changing = (device.drive.rows, device.drive.columns) if driven else None
            known[driven] = Pencil(plan, device.hamiltonian, device.overlap, changing)
        return known[driven]

    @cached_property
    def pattern(self) -> Sparse:
        """All pairs of orbitals within a node or across an edge, as a COO matrix."""
        geometry = self.device.geometry
        count, graph, member = len(geometry.sites), self._graph, geometry.orbitals.membership
        links = sparse.csr_matrix(
            (np.ones(len(graph.tails)), (graph.tails, graph.heads)), (count, count)
        )
        pattern = member @ (links + links.T + sparse.identity(count)) @ member.T
        return pattern.sorted_indices().tocoo()

    @cached_property
    def _transposition(self) -> Array:
        return np.lexsort((self.pattern.row, self.pattern.col))

    def pattern_adjoint(self, values: Array) -> Array:
        """The adjoint of a matrix that is given by its values on the pattern."""
        return values[self._transposition].conj()

    def pattern_places(self, rows: Array, columns: Array) -> Array:
        size = np.int64(self.device.size)
        return np.searchsorted(self.pattern.row * size + self.pattern.col, rows * size + columns)

    def channel_count(self, energy: float) -> int:
        return sum(lead.surface(np.array([energy])).incoming.shape[2] for lead in self.leads)

    def is_open(self, energies: Array) -> Array:
        """Where any lead has a channel."""
        return np.any([lead.surface(energies).incoming.any((1, 2)) for lead in self.leads], axis=0)

    def doubtful(self, energies: Array) -> Array:
        """Where the modes of a lead are rough, or belong to a slightly different energy."""
        return np.any([lead.surface(energies).doubtful for lead in self.leads], axis=0)

    def narrowest_panel(self, energy: float) -> float:
        """Where the modes of a lead drown in rounding, finer panels would only add noise."""
        noisy = all(self.doubtful(np.array([energy + step])) for step in (-_CLOSE_BY, _CLOSE_BY))
        return _NOISY_PANEL if noisy else ENERGY_RESOLUTION

    def conserved(self, energies: Array) -> Array:
        """For each lead at rest, the projector on the spin directions that it conserves."""
        return np.array([lead.conserved(energies) for lead in self.leads])

    def batch(self, numbers: float, job: str, remedy: str, stages: int = 1) -> int:
        """How many items of so many complex numbers to take at once. Refuses if one is too many.

        The cache has to hold only one of the `stages` in which the numbers are used.
        """
        check_memory(needed := _BYTES * numbers, self.memory_limit, job, remedy, "SpinPump")
        return max(1, int(min(self.memory_limit, stages * _PREFERRED_BATCH_BYTES) / needed))
