"""The object that users hold."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, System
from ._checks import integer, lead_number, real_array, real_number, temperature_of
from ._device.evaluate import marked_particle_hole, periods_of_leads, wrapped_periods
from ._device.reading import Declaration, Reading
from ._methods.adiabatic import Adiabatic
from ._methods.floquet import Floquet
from ._methods.linear import linear_response
from ._methods.method import Method
from ._methods.perturbative import Perturbative
from ._motion.motion import Motion
from ._observables.records import Request, Response
from ._static.open_system import OpenSystem
from ._tolerances import RESIDUE
from ._warnings import warn
from .magnet import Magnet
from .precession import Precession
from .results import Currents, DampingBudget, GreensFunction, LocalQuantities, Summary
from .results._summary import summarize
from .spin import _Layout

_METHODS: dict[str, type[Method]] = {
    "floquet": Floquet,
    "perturbative": Perturbative,
    "adiabatic": Adiabatic,
}
_NO_HOLES = (
    "Superconductors are not supported yet, and every orbital is treated as an electron's: holes "
    "would double g↑↓ and the damping, and cancel the charge. If there are no holes, say so with "
    "SpinPump(charge=1)."
)


class SpinPump:
    """A Kwant system with a magnet that precesses. Units are ħ = k_B = 1, and S = σ/2.

    Parameters
    ----------
    syst : kwant.builder.FiniteSystem
        A finalized builder with leads. It is read once and never changed.
    magnet : Magnet
    params : dict, optional
        The system's parameters, as for Kwant's solvers.
    spin : optional
        Where spin lives: None (two orbitals on each site, ↑ then ↓), "first" or "last" (its place
        in a Kronecker product with the orbitals), three Pauli matrices, `SpinLattices`, or a dict
        from site family to one of the first four, where None means no spin. "add" gives spin to a
        system that has none, as its last Kronecker factor. With one orbital on every site and
        ``Magnet(exchange=)`` that needs no saying.
    overlap : kwant.builder.FiniteSystem, optional
        For a basis that is not orthogonal: a system with the same sites and leads, whose matrices
        are S. It is static and independent of spin, and may be written without spin.
    charge : 1, optional
        Says that all orbitals are electrons, in a system that looks like a Nambu model.
    memory_limit : float
        In bytes. A job that would need more is refused before it allocates.

    Raises
    ------
    TypeError
        If `syst` is not a finalized builder, or `params` lacks a name.
    ValueError
        If the Hamiltonian is not Hermitian, `spin` does not fit it, or the magnet has no exchange
        along its axis.

    Warns
    -----
    SpinPumpWarning
        If a term can be read two ways, or looks like a part of the magnet but stays static.
    """

    def __init__(
        self,
        syst: System,
        magnet: Magnet,
        *,
        params: Mapping[str, Any] | None = None,
        spin: _Layout = None,
        charge: int | None = None,
        overlap: System = None,
        memory_limit: float = 8 * 2**30,
    ) -> None:
        if not isinstance(magnet, Magnet):
            raise TypeError(f"magnet must be a Magnet, such as sp.Magnet(lead=0), not {magnet!r}.")
        if not real_number(memory_limit, "memory_limit") > 0:
            raise ValueError("memory_limit must be a positive number of bytes.")
        if not (charge is None or (np.ndim(charge) == 0 and charge == 1)):
            raise ValueError(
                "Superconductors are not supported yet, so charge= can only be 1, which says that "
                "there are no holes. For a model without pairing, keep only its electrons."
            )
        declared = Declaration(syst, magnet, spin, overlap)
        self._may_have_holes = charge is None
        if self._may_have_holes and marked_particle_hole(syst):
            self._may_have_holes = False  # One warning is enough.
            warn(f"The Hamiltonian is marked as particle-hole symmetric. {_NO_HOLES}")
        self._reading = Reading(declared, _mapping({} if params is None else params))
        self._system = OpenSystem(self._reading.device, memory_limit)

    @property
    def syst(self) -> System:
        """The finalized Kwant system."""
        return self._reading.syst

    @property
    def magnet(self) -> Magnet:
        """What precesses."""
        return self._reading.magnet

    @property
    def params(self) -> Mapping[str, Any]:
        """The system's parameters, read-only."""
        return MappingProxyType(self._reading.params)

    @property
    def parameters(self) -> frozenset[str]:
        """The names that the system and its leads take, less those that the magnet sets."""
        return self._reading.parameters

    @property
    def periods(self) -> dict[str, Array]:
        """For a device or leads from `kwant.wraparound`, the period of each momentum."""
        return wrapped_periods(self.syst) or periods_of_leads(self.syst)

    @property
    def magnetic_sites(self) -> Array:
        """The indices in ``syst.sites`` of the sites that precess."""
        device = self._system.device
        return np.setdiff1d(
            device.geometry.orbitals.site_of[device.drive.rows], device.drive.bystanders
        )

    @property
    def magnetic_leads(self) -> tuple[int, ...]:
        """The numbers of the leads that precess."""
        return tuple(self._system.device.precessing)

    def __repr__(self) -> str:
        return (
            f"<SpinPump with {len(self.syst.sites)} sites and {len(self.syst.leads)} lead(s); "
            f"{len(self.magnetic_sites)} site(s) and leads {list(self.magnetic_leads)} precess>"
        )

    def _counts(self) -> dict[str, int]:
        return {"sites": len(self.syst.sites), "leads": len(self.syst.leads)}

    def _fingerprint(self, params: Mapping[str, Any]) -> Array:
        """Of the system as it is read anew, in this process."""
        return Reading(
            self._reading.declared, self._reading.params | dict(params)
        ).device.fingerprint()

    def summary(self) -> Summary:
        """What precesses and how strongly, what stays static, and what each lead conserves.

        Returns
        -------
        ~kwant_spinpump.results.Summary
            It prints as a table.
        """
        return summarize(self._system.device)

    def with_params(self, params: Mapping[str, Any]) -> SpinPump:
        """A pump with these parameters changed. It reuses what they do not affect.

        Parameters
        ----------
        params : dict
            New values. Names that are left out keep theirs.

        Returns
        -------
        SpinPump
            A new pump. Errors and warnings are those of the constructor.
        """
        old, new = self._reading, copy.copy(self)
        new._reading = Reading(old.declared, old.params | _mapping(params), old)
        new._system = OpenSystem(new._reading.device, self._system.memory_limit, self._system)
        return new

    def mixing_conductance(
        self,
        energy: ArrayLike,
        lead: int | Iterable[int] | None = None,
        *,
        temperature: float = 0,
        rtol: float = 1e-6,
    ) -> Array:
        """The complex mixing conductance g↑↓.

        Re g = 4π I_dc / (Ω sin²θ) for small θ and Ω, with I_dc the spin current along the axis.
        Im g = 2π (K_xx + K_yy), where I_i = K_ij dm_j/dt.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of the result.
        lead : int or sequence of int, optional
            The static lead that receives the spin, or several, whose currents are added. It may
            be left out if there is only one, or only one that conserves spin. Spin that a lead
            does not conserve is taken on the bonds where it attaches.
        temperature : float
            k_B T, in the Hamiltonian's unit.
        rtol : float
            The relative tolerance of the average over −df/dE.

        Returns
        -------
        complex or array
            In the shape of `energy`. One perfect channel counts 1.

        Raises
        ------
        ValueError
            If an argument is out of its range, or the job exceeds `memory_limit`.

        Warns
        -----
        ConvergenceWarning
            If `rtol` is missed.
        """
        energies, request = self._request(energy, temperature, rtol)
        leads = self._receivers(lead, request)
        g = linear_response(self._system, energies.ravel(), request, mixing=leads)[0].sum(1)
        return g.reshape(energies.shape)[()]

    def damping(self, energy: ArrayLike, *, temperature: float = 0, rtol: float = 1e-6) -> Array:
        """The tensor D_ij = Re Tr[∂_i S ∂_j S†]/4π. The absorbed power is ṁ·D·ṁ.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of the result.
        temperature : float
            k_B T, in the Hamiltonian's unit.
        rtol : float
            The relative tolerance of the average over −df/dE.

        Returns
        -------
        array
            Of the shape (…, 3, 3), in ħ, along the axes of your Pauli matrices.

        Raises
        ------
        ValueError
            If an argument is out of its range, or the job exceeds `memory_limit`.

        Warns
        -----
        ConvergenceWarning
            If `rtol` is missed.
        """
        energies, request = self._request(energy, temperature, rtol)
        tensor = linear_response(self._system, energies.ravel(), request, damping=True)[1]
        return tensor.reshape(*energies.shape, 3, 3)

    def damping_budget(
        self, energy: ArrayLike, *, temperature: float = 0, rtol: float = 1e-6
    ) -> DampingBudget:
        """The damping, split into spin that reaches the reservoirs and spin lost on the way.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of the result.
        temperature : float
            k_B T, in the Hamiltonian's unit.
        rtol : float
            The relative tolerance of the average over −df/dE.

        Returns
        -------
        ~kwant_spinpump.results.DampingBudget

        Raises
        ------
        ValueError
            If an argument is out of its range, or the job exceeds `memory_limit`.

        Warns
        -----
        ConvergenceWarning
            If `rtol` is missed.
        """
        energies, request = self._request(energy, temperature, rtol)
        axis = self._system.device.frame[2]
        leads = self._static_leads
        g, tensor = linear_response(
            self._system, energies.ravel(), request, mixing=leads, damping=True
        )
        shares = g.real.reshape(*energies.shape, len(leads)) / (4 * np.pi)
        return DampingBudget(
            tensor.reshape(*energies.shape, 3, 3),
            tuple(leads),
            shares,
            request.on_bonds[leads] @ axis @ axis,
        )

    def current(
        self,
        energy: ArrayLike,
        precession: Precession,
        *,
        temperature: float = 0,
        method: str = "floquet",
        harmonics: int = 0,
        fermi_sea: bool = False,
        rtol: float = 1e-6,
    ) -> Currents:
        """The spin and charge currents into all leads.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of every value.
        precession : Precession
            How the magnet moves.
        temperature : float
            k_B T, in the Hamiltonian's unit.
        method : "floquet", "perturbative" or "adiabatic"
            All orders, the leading order in θ, or the first order in Ω.
        harmonics : int
            The highest harmonic to compute.
        fermi_sea : bool
            Add the Fermi sea to the harmonics. It carries no dc current into a lead.
        rtol : float
            The tolerance, relative to the largest current of each harmonic.

        Returns
        -------
        ~kwant_spinpump.results.Currents

        Raises
        ------
        ValueError
            If an argument is out of its range, or the job exceeds `memory_limit`.
        ValueError
            If a precessing lead does not move uniformly, or on a circle where the method needs one.

        Warns
        -----
        ConvergenceWarning
            If `rtol` is missed, or an approximate method is out of its range.
        """
        energies, request = self._request(energy, temperature, rtol, harmonics)
        return self._solve(energies, precession, method, request, fermi_sea)[0]

    def local(
        self,
        energy: float,
        precession: Precession,
        *,
        temperature: float = 0,
        method: str = "floquet",
        harmonics: int = 0,
        fermi_sea: bool = False,
        rtol: float = 1e-6,
    ) -> LocalQuantities:
        """Currents on every bond, and spin and torque on every site, at one Fermi energy.

        Parameters
        ----------
        energy : float
            The Fermi energy.
        precession, temperature, method, harmonics, rtol
            As for `current`, whose errors and warnings apply too.
        fermi_sea : bool
            Give the full expectation values, and not only their pumped parts.

        Returns
        -------
        ~kwant_spinpump.results.LocalQuantities
        """
        energies, request = self._request(
            real_number(energy, "energy"), temperature, rtol, harmonics, local=True
        )
        leads, (response,) = self._solve(energies, precession, method, request, fermi_sea)
        device, inside = self._system.device, response.harmonics
        return LocalQuantities(
            method,
            leads.frequency,
            leads.harmonics,
            leads.axis,
            leads,
            bool(fermi_sea),
            float(response.density_error),
            device.geometry,
            inside.bonds * device.unit,
            inside.sites,
            inside.torque * device.unit,
        )

    def greens_function(
        self,
        energy: ArrayLike,
        precession: Precession | None = None,
        *,
        order: int | None = None,
        rtol: float = 1e-8,
    ) -> GreensFunction:
        """The paper's D_k(E) = G(E, E + kΩ), as a function of sites and of k.

        Parameters
        ----------
        energy : float or array_like
            Its shape leads that of each block. It may be complex, with Im E ≥ 0.
        precession : Precession, optional
            Without it, G is that of the resting magnet.
        order : int, optional
            Give only the term g (H₁ g)^order, where g belongs to the time average of H, and H₁ is
            the rest of H.
        rtol : float
            The tolerance of the sum over sidebands, relative to the largest element.

        Returns
        -------
        ~kwant_spinpump.results.GreensFunction
            It solves when it is called.

        Raises
        ------
        ValueError
            If `order` is negative, or positive without a precession.
        """
        if order is not None and integer(order, "order") < 0:
            raise ValueError("order must not be negative.")
        if order and precession is None:
            raise ValueError(f"The term of order {order} needs a drive. Pass a Precession.")
        motion = None if precession is None else self._motion(precession)
        return GreensFunction(_retarded(energy), order, self._system, motion, _tolerance(rtol))

    @property
    def _static_leads(self) -> list[int]:
        return [n for n in range(len(self.syst.leads)) if n not in self.magnetic_leads]

    def _receivers(self, lead: int | Iterable[int] | None, request: Request) -> list[int]:
        if not (static := self._static_leads):
            raise ValueError("Every lead precesses. Attach a static one, or use damping().")
        if lead is None:
            candidates = [n for n in static if not request.on_bonds[n].any()] or static
            if len(candidates) > 1:
                raise ValueError(
                    f"The system has the static leads {static}. Choose one with lead=, or list "
                    "several to add their currents."
                )
            return candidates
        listed = list(lead) if isinstance(lead, Iterable) else [lead]
        leads = [lead_number(number, len(self.syst.leads)) for number in listed]
        if not leads or len(set(leads)) < len(leads):
            raise ValueError(f"lead= must list one or more of the leads {static}, each once.")
        if moving := set(leads) - set(static):
            raise ValueError(
                f"Lead {min(moving)} precesses, so it emits the spin. Choose among the leads "
                f"{static}, or use damping()."
            )
        return leads

    def _motion(self, precession: Precession) -> Motion:
        if not isinstance(precession, Precession):
            raise TypeError(f"Expected sp.Precession(frequency, cone_angle), not {precession!r}.")
        return Motion.of(self._system, precession, self._reading.drive_along)

    def _request(
        self,
        energy: ArrayLike,
        temperature: float,
        rtol: float,
        harmonics: int = 0,
        local: bool = False,
    ) -> tuple[Array, Request]:
        """The checked arguments, in the device's unit."""
        system, unit = self._system, self._system.device.unit
        energies = real_array(energy, "energy") / unit
        if not energies.size:
            raise ValueError("energy is an empty array. Give at least one energy.")
        temperature = temperature_of(temperature)
        if integer(harmonics, "harmonics") < 0:
            raise ValueError(
                "harmonics is negative. Give the highest harmonic wanted, or 0 for dc."
            )
        conserved = system.conserved(energies.ravel())
        on_bonds = np.eye(3) - conserved
        on_bonds[np.trace(on_bonds, axis1=1, axis2=2) < 0.5] = 0
        for projectors in (conserved, on_bonds):
            projectors[list(system.device.precessing)] = 0
        if (
            self._may_have_holes
            and (np.abs(energies) < RESIDUE).any()
            and self._reading.looks_like_nambu
        ):
            warn(f"The Hamiltonian has the particle-hole symmetry of a Nambu model. {_NO_HOLES}")
        return energies, Request(
            temperature / unit, _tolerance(rtol), conserved, on_bonds, int(harmonics), local
        )

    def _solve(
        self,
        energies: Array,
        precession: Precession,
        method: str,
        request: Request,
        fermi_sea: bool,
    ) -> tuple[Currents, list[Response]]:
        if not (isinstance(method, str) and method in _METHODS):
            raise ValueError(f"The method {method!r} is unknown. Choose among {tuple(_METHODS)}.")
        device, solver = self._system.device, _METHODS[method](self._motion(precession), request)
        responses = solver.solve(energies.ravel(), with_sea=fermi_sea)

        def shaped(values: list[Any]) -> Array:
            return np.reshape(values, energies.shape + np.shape(values[0]))

        leads = shaped([response.harmonics.leads for response in responses])
        currents = Currents(
            method,
            precession.frequency,
            request.harmonics,
            device.frame[2],
            (shaped([response.power for response in responses]) * device.unit**2)[()],
            (shaped([response.dc_error for response in responses]) * device.unit)[()],
            np.moveaxis(leads, energies.ndim, 0) * device.unit,
            shaped([response.conductance for response in responses]),
            float(np.max([response.conductance_ratio for response in responses])),
            request.conserved,
            request.on_bonds,
        )
        return currents, responses


def _mapping(params: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict from names to values, not {type(params).__name__}.")
    return dict(params)


def _retarded(energy: ArrayLike) -> Array:
    values = np.asarray(energy)
    if values.dtype.kind != "c":
        return real_array(energy, "energy")
    real, imaginary = real_array(values.real, "energy"), real_array(values.imag, "energy")
    if np.any(imaginary < 0):
        raise ValueError(
            "The retarded Green's function needs Im E ≥ 0. Below the real axis, take the adjoint "
            "of the one at the conjugate energy."
        )
    return np.asarray(real + 1j * imaginary) if imaginary.any() else real


def _tolerance(rtol: float) -> float:
    if not 0 < real_number(rtol, "rtol") < 1:
        raise ValueError(f"rtol must lie between 0 and 1, not {rtol!r}.")
    return float(rtol)
