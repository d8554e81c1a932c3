"""What is asked for, and the records in which the answers travel.

An axis of length 4 holds the charge and the spin along x, y and z. With the device's unit of
energy u, currents and torques are in u, power is in u², and the rest are pure numbers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._leads.occupation import Reservoirs
from .._quadrature.records import ABSENT, Record, Sums


@dataclass(frozen=True)
class Request:
    temperature: float
    rtol: float
    # Projectors (lead, 3, 3) on the spin directions whose current is taken in a lead's channels,
    # which conserve it, and on the bonds where it attaches. A precessing lead has neither.
    conserved: Array
    on_bonds: Array
    harmonics: int = 0
    local: bool = False
    # Hoppings that move mix so many further harmonics of ρ into the currents on bonds.
    extra_harmonics: int = 0
    with_sea: bool = False
    paired: tuple[int, ...] = ()  # The superconducting leads.
    bias: Reservoirs | None = None
    torque: bool = False  # Whether the record's `on_magnet` is wanted.

    @property
    def bond_leads(self) -> list[int]:
        """Those of which a dc current is taken on the bonds. A superconductor's needs the sea."""
        paired = self.paired if self.with_sea else ()
        return [n for n, spin in enumerate(self.on_bonds) if spin.any() or n in paired]

    @property
    def needs_bonds(self) -> bool:
        return bool(self.bond_leads or (self.paired and self.harmonics))

    @property
    def computed_harmonics(self) -> int:
        return self.harmonics + self.extra_harmonics

    def is_warm(self, frequency: float) -> bool:
        """Whether a difference of Fermi functions over one quantum is close to −df/dE."""
        return self.temperature > abs(frequency)

    def result_size(self, contacts: int) -> int:
        """About how many numbers a `Pumped` without a map holds, for so many contact orbitals."""
        has_inflow = bool(self.harmonics or self.needs_bonds)
        return (self.harmonics + 1) * (100 + 4 * contacts * has_inflow)

    def lead_currents(self, in_channels: Array, on_bonds: Array | None) -> Array:
        """Each component from the array (…, lead, 4) that has it."""
        spin = np.einsum("lij,...lj->...li", self.conserved, in_channels[..., 1:])
        if on_bonds is not None:
            spin += np.einsum("lij,...lj->...li", self.on_bonds, on_bonds[..., 1:])
        currents, paired = np.concatenate([in_channels[..., :1], spin], axis=-1), list(self.paired)
        currents[..., paired, 0] = 0
        if on_bonds is not None and self.with_sea:
            currents[..., paired, 0] = on_bonds[..., paired, 0]
        return currents


@dataclass(frozen=True)
class Linear(Sums):
    """The response to small and slow motion."""

    mixing: Array = ABSENT  # (1, chosen lead): g↑↓
    damping: Array = ABSENT  # (1, 2, 2): D in the magnet's frame.

    # For any coordinates.
    friction: Array = ABSENT  # (1, coordinate, coordinate)
    forces: Array = ABSENT  # (1, lead, coordinate): for a unit bias.
    currents: Array = ABSENT  # (1, coordinate, lead, 4): for a unit velocity.


@dataclass(frozen=True)
class Pumped(Sums):
    """What the states at the Fermi level carry. Rows are harmonics, from 0 unless noted."""

    dc: Array = ABSENT  # (1, lead, 4): into the leads.
    ac: Array = ABSENT  # (harmonic from 1, lead, 4): the same, less `surface_charging`.
    surface_charging: Array = ABSENT  # (harmonic, lead): what a turning lead's surface takes up.
    # (1, lead): all particles moved into it, whatever the way. Of a bias, (1, 1): all that enter.
    gross: Array = ABSENT
    power: Array = ABSENT  # (1,): absorbed by the electrons.
    conductance: Array = ABSENT  # (1, to, from): averaged over time, with a zero diagonal.
    inflow: Array = ABSENT  # (harmonic, contact orbital, 4): what arrives from the leads.
    density: Array = ABSENT  # (harmonic, entry): ρ on the system's pattern.
    on_magnet: Array = ABSENT  # (harmonic, 2, 3): the means of `OpenSystem.on_magnet`.

    # A basis with overlap alone.
    energy_density: Array = ABSENT  # Like `density`, with each state weighted by its energy.
    shared: Array = ABSENT  # Like `inflow`: the contacts' half of their overlap with the leads.

    # (lead,): the charge into those that precess, which Floquet states keep out of `dc`. It is a
    # small difference of large flows, and its error counts only in the `shown_leads`.
    turning_charge: Array = ABSENT

    # Waves that enter in the middle sideband alone: what reaches the outermost sidebands.
    outermost: Array = ABSENT  # (1, lead): of `gross`.
    outermost_weight: Array = ABSENT  # (1,): of `resonance_indicator`.

    # (1,): the share of the energies at which the waves on some orbital of the magnet change faster
    # than the sidebands or the instants can follow. That shows a level however narrow it is.
    unresolved: Array = ABSENT

    bond_rounding: Array = ABSENT  # (1,): of `dc`, where Floquet states take it on bonds.

    # (2,): what a projection on levels may change in a probability, and the part that is due to Ω.
    neglected: Array = ABSENT

    turnover: Array = ABSENT  # (1,), of a bias: the power that is absorbed, plus that emitted.

    on_anchors: Array = ABSENT  # (harmonic, anchor, port, port): the sources of `density`.

    # The Born series alone, both (1,): Σ |ψ|² on the magnet, and its part in other sidebands.
    weight: Array = ABSENT
    scattered_weight: Array = ABSENT

    # The average over a period alone, all with one row.
    hurried: Array = ABSENT  # `gross`, times the phase that the motion gains while a wave stays.
    term_size: Array = ABSENT  # Of the alternating terms, whose rounding limits `dc`.
    by_orbital: Array = ABSENT  # (1, orbital): Σ |ψ|² on the magnet, until it gives `unresolved`.
    sampling_error: Array = ABSENT  # Of `dc`, from too few instants.
    sampling_ratio: Array = ABSENT  # The largest ratio of such an error to its tolerance.

    @property
    def flow(self) -> Array:
        """(1,): `gross` of all leads."""
        return np.asarray(np.abs(self.gross.sum(-1)))


@dataclass(frozen=True)
class Harmonics(Record):
    """What users read, with the harmonic as the first axis."""

    leads: Array = ABSENT  # (harmonic, lead, 4): currents into the leads.
    bonds: Array = ABSENT  # (harmonic, bond, 4): currents.
    sites: Array = ABSENT  # (harmonic, site, 4): densities.
    torque: Array = ABSENT  # (harmonic, site, 3)
    on_magnet: Array = ABSENT  # (harmonic, 2, 3): as in `Pumped`, with the torque on leads.

    def scaled(self, factors: Array) -> Harmonics:
        """With a factor for each harmonic."""
        return self.map(lambda array: factors[: len(array), None, None] * array)


@dataclass(frozen=True)
class Response:
    """The answer at one Fermi energy."""

    harmonics: Harmonics
    surface_charging: Array  # (harmonic, lead, 4): joins `harmonics.leads` along with the sea.
    power: float
    conductance: Array  # (to, from)
    conductance_ratio: float  # Of its error to its tolerance.
    dc_error: float
    density_error: float

    def __add__(self, other: Response) -> Response:
        return Response(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def scaled(self, factors: Array) -> Response:
        """With a factor for each harmonic. The conductance stays."""
        return replace(
            self,
            harmonics=self.harmonics.scaled(factors),
            surface_charging=factors[: len(self.surface_charging), None, None]
            * self.surface_charging,
            power=factors[0] * self.power,
            dc_error=abs(factors[0]) * self.dc_error,
            density_error=abs(factors[0]) * self.density_error,
        )
