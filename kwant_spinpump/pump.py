"""The object that users hold."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, System
from ._checks import integer, real_array, real_number, tolerance_of
from ._device.derivative import derivative
from ._device.evaluate import marked_particle_hole, periods_of_leads, wrapped_periods
from ._device.reading import Declaration, Reading
from ._methods import linear
from ._methods.adiabatic import Adiabatic
from ._methods.floquet import Floquet
from ._methods.method import Method
from ._methods.perturbative import Perturbative
from ._methods.requests import Biases, parts_of, receivers, request_for, with_bias
from ._methods.stiffness import susceptibility
from ._motion.cyclic import Cyclic
from ._motion.motion import Motion
from ._motion.precessing import Precessing
from ._observables.records import Request
from ._static.open_system import OpenSystem
from ._tolerances import RESIDUE
from ._warnings import warn
from .cycle import Cycle
from .magnet import Magnet
from .precession import Precession
from .results import (
    CollectiveResponse,
    Currents,
    DampingBudget,
    GreensFunction,
    LocalQuantities,
    Summary,
)
from .results._assembly import currents_of, local_of
from .results._summary import summarize
from .spin import _Layout

_METHODS: dict[str, type[Method]] = {
    "floquet": Floquet,
    "perturbative": Perturbative,
    "adiabatic": Adiabatic,
}


class SpinPump:
    """A Kwant system with a magnet that precesses. Units are ħ = k_B = 1, and S = σ/2.

    Parameters
    ----------
    syst : kwant.builder.FiniteSystem
        A finalized builder with leads. It is read once and never changed.
    magnet : Magnet, optional
        Without one, the pump takes a `Cycle` or a bias, and gives `response`. A system that has
        no spin then pumps charge.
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
    charge : matrix, dict or 1, optional
        τ_z, which declares Nambu space: a matrix, or a dict from site family to a matrix or ±1.
        `spin` must then be the true spin of the holes too. 1 says that there are no holes, in a
        system that looks like a Nambu model.
    memory_limit : float
        In bytes. A job that would need more is refused before it allocates.

    Raises
    ------
    TypeError
        If `syst` is not a finalized builder, or `params` lacks a name.
    ValueError
        If the Hamiltonian is not Hermitian, `spin` or `charge` does not fit it, or the magnet has
        no exchange along its axis.

    Warns
    -----
    SpinPumpWarning
        If a term can be read two ways, or looks like a part of the magnet but stays static.
    """

    def __init__(
        self,
        syst: System,
        magnet: Magnet | None = None,
        *,
        params: Mapping[str, Any] | None = None,
        spin: _Layout = None,
        charge: ArrayLike | Mapping[Any, Any] | None = None,
        overlap: System = None,
        memory_limit: float = 8 * 2**30,
    ) -> None:
        if not isinstance(magnet, Magnet | None):
            raise TypeError(f"magnet must be a Magnet, such as sp.Magnet(lead=0), not {magnet!r}.")
        if not real_number(memory_limit, "memory_limit") > 0:
            raise ValueError("memory_limit must be a positive number of bytes.")
        declared = Declaration(syst, magnet or Magnet._nothing(), spin, overlap, charge)
        self._reading = Reading(declared, _mapping({} if params is None else params))
        self._system = OpenSystem(self._reading.device, memory_limit)
        self._may_have_holes = charge is None
        if self._may_have_holes and marked_particle_hole(syst):
            self._may_have_holes = False  # One warning is enough.
            self._warn_of_holes("is marked as particle-hole symmetric, like a Nambu model")

    @property
    def syst(self) -> System:
        """The finalized Kwant system."""
        return self._reading.syst

    @property
    def magnet(self) -> Magnet | None:
        """What precesses."""
        return None if self._reading.magnet._is_nothing else self._reading.magnet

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

    def _forget(self) -> None:
        self._system.store.forget()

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
        new = copy.copy(self)
        new._reading = self._reading.with_params(_mapping(params))
        new._system = self._system.changed(new._reading.device)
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
        self._need_magnet("g↑↓", one_axis=True)
        energies, request = self._request(energy, temperature, rtol)
        leads = receivers(self._system, request, lead)
        g = linear.linear_response(self._system, energies.ravel(), request, mixing=leads)[0].sum(1)
        return g.reshape(energies.shape)[()]

    def damping(
        self,
        energy: ArrayLike,
        *,
        parts: Iterable[Any] | None = None,
        temperature: float = 0,
        rtol: float = 1e-6,
    ) -> Array:
        """The tensor D_ij = Re Tr[∂_i S ∂_j S†]/4π. The absorbed power is ṁ·D·ṁ.

        In a texture, ∂_i tilts every site toward the axis i.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of the result.
        parts : sequence, optional
            For the nonlocal damping between parts of the magnet. Each is a `where`, as for
            ``Magnet(sites=)``, or the number of a precessing lead.
        temperature : float
            k_B T, in the Hamiltonian's unit.
        rtol : float
            The relative tolerance of the average over −df/dE.

        Returns
        -------
        array
            Of the shape (…, 3, 3), in ħ, along the axes of your Pauli matrices. With `parts` it is
            (…, part, 3, part, 3).

        Raises
        ------
        ValueError
            If an argument is out of its range, or the job exceeds `memory_limit`.

        Warns
        -----
        ConvergenceWarning
            If `rtol` is missed.
        """
        self._need_magnet("The damping")
        system, (energies, request) = self._system, self._request(energy, temperature, rtol)
        if parts is None and system.device.texture is None:
            tensor = linear.linear_response(system, energies.ravel(), request, damping=True)[1]
        else:
            chosen = parts_of(system, self.syst, [None] if parts is None else parts)
            tensor = linear.nonlocal_damping(system, energies.ravel(), request, chosen)
        return tensor.reshape(energies.shape + ((3, 3) if parts is None else tensor.shape[1:]))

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
        self._need_magnet("The damping's budget", one_axis=True)
        energies, request = self._request(energy, temperature, rtol)
        axis = self._system.device.frame[2]
        leads = [n for n in range(len(self.syst.leads)) if n not in self.magnetic_leads]
        g, tensor = linear.linear_response(
            self._system, energies.ravel(), request, mixing=leads, damping=True
        )
        shares = g.real.reshape(*energies.shape, len(leads)) / (4 * np.pi)
        return DampingBudget(
            tensor.reshape(*energies.shape, 3, 3),
            tuple(leads),
            shares,
            request.on_bonds[leads] @ axis @ axis,
        )

    def torkance(self, energy: ArrayLike, *, temperature: float = 0, rtol: float = 1e-6) -> Array:
        """dT/dμ_α: the torque T = −m × ⟨∂H/∂m⟩ on the magnet, for a unit bias on each lead.

        `fmr.torque_parts` splits it into its damping-like and field-like parts.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of the result.
        temperature, rtol
            As for `damping`, whose errors and warnings apply too.

        Returns
        -------
        array
            Of the shape (…, lead, 3). A superconducting lead takes no bias, and has 0.
        """
        self._need_magnet("The torkance")
        energies, request = self._request(energy, temperature, rtol)
        values = linear.torkance(self._system, energies.ravel(), request)
        return values.reshape(*energies.shape, -1, 3)

    def stiffness(
        self, energy: ArrayLike, frequency: ArrayLike, *, temperature: float = 0, rtol: float = 1e-6
    ) -> Array:
        """Π(ω), with δ⟨∂H/∂m_i⟩ = Π_ij δm_j for δm ∝ e^(−iωt) on the unit sphere.

        Π(0) is the anisotropy. The first order is −iω times D and an antisymmetric part, which
        changes the gyromagnetic ratio, and the second is the inertia. For a magnetic lead it is
        the part that belongs to the interface.

        Parameters
        ----------
        energy, frequency : float or array_like
            The Fermi energy and ω. They broadcast to the shape that leads that of the result.
        temperature, rtol
            As for `damping`, whose errors and warnings apply too.

        Returns
        -------
        array
            Complex, of the shape (…, 3, 3), in the Hamiltonian's unit and the axes of `damping`.

        Warns
        -----
        SpinPumpWarning
            If the result depends on how a bound state is filled.
        """
        self._need_magnet("The stiffness", one_axis=True)
        (energies, request), unit = (
            self._request(energy, temperature, rtol),
            self._system.device.unit,
        )
        pairs = np.broadcast(energies, real_array(frequency, "frequency") / unit)
        values = [susceptibility(self._system, e, w, request).stiffness for e, w in pairs]
        return unit * np.reshape(values, (*pairs.shape, 3, 3))

    def response(
        self,
        energy: ArrayLike,
        parameters: Iterable[str],
        *,
        temperature: float = 0,
        rtol: float = 1e-6,
    ) -> CollectiveResponse:
        """Friction, pumped currents and forces for collective coordinates, as in Thiele's equation.

        Parameters
        ----------
        energy : float or array_like
            The Fermi energy. Its shape leads that of the result.
        parameters : sequence of str
            Names of real parameters of the device. Their values in ``params`` are the rest.
        temperature, rtol
            As for `damping`. The derivatives of H meet `rtol` too.

        Returns
        -------
        ~kwant_spinpump.results.CollectiveResponse

        Raises
        ------
        ValueError
            If a parameter is unknown or changes a lead, or H is not smooth in it.
        """
        energies, request = self._request(energy, temperature, rtol, at_rest=True)
        names = (parameters,) if isinstance(parameters, str) else tuple(parameters)
        if not names or len(set(names)) < len(names):
            raise ValueError("parameters must list one or more names, each once.")
        variations, device = self._reading.variations, self._system.device
        variations.check_names(names)
        slopes = [derivative(variations, name, request.rtol) / device.unit for name in names]
        found = linear.collective_response(self._system, energies.ravel(), request, slopes)
        found = found.map(lambda array: array.reshape(energies.shape + array.shape[1:]))
        return CollectiveResponse(
            names,
            found.friction,
            found.forces,
            found.currents,
            device.axis,
            device.geometry.has_spin,
        )

    def current(
        self,
        energy: ArrayLike,
        precession: Precession | Cycle | None = None,
        *,
        bias: Biases | None = None,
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
        precession : Precession or Cycle, optional
            What moves. Without it the magnet rests, and the result also holds the torque on it.
        bias : dict, optional
            From a lead to the shift of its chemical potential, or to a `Bias`.
        temperature : float
            k_B T, in the Hamiltonian's unit.
        method : "floquet", "perturbative" or "adiabatic"
            All orders, the leading order in θ, or the first order in Ω.
        harmonics : int
            The highest harmonic to compute.
        fermi_sea : bool
            Add the Fermi sea to the harmonics. Its only dc current into a lead is the supercurrent.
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
        ValueError
            If a cycle does not close, is not smooth or changes a lead, or a lead cannot hold its
            bias.

        Warns
        -----
        ConvergenceWarning
            If `rtol` is missed, or an approximate method is out of its range.
        """
        at_rest = not isinstance(precession, Precession)
        energies, request = self._request(energy, temperature, rtol, harmonics, at_rest=at_rest)
        solver = self._method(method, precession, replace(request, with_sea=bool(fermi_sea)), bias)
        responses = solver.solve(energies.ravel())
        return currents_of(method, solver, energies, responses)

    def local(
        self,
        energy: float,
        precession: Precession | Cycle | None = None,
        *,
        bias: Biases | None = None,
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
        precession, bias, temperature, method, harmonics, rtol
            As for `current`, whose errors and warnings apply too.
        fermi_sea : bool
            Give the full expectation values, and not only what the motion and the bias add.

        Returns
        -------
        ~kwant_spinpump.results.LocalQuantities
        """
        energy, at_rest = real_number(energy, "energy"), not isinstance(precession, Precession)
        energies, request = self._request(energy, temperature, rtol, harmonics, at_rest=at_rest)
        solver = self._method(
            method, precession, replace(request, local=True, with_sea=bool(fermi_sea)), bias
        )
        responses = solver.solve(energies.ravel())
        leads = currents_of(method, solver, energies, responses)
        return local_of(leads, solver, responses[0])

    def greens_function(
        self,
        energy: ArrayLike,
        precession: Precession | Cycle | None = None,
        *,
        order: int | None = None,
        rtol: float = 1e-8,
    ) -> GreensFunction:
        """The paper's D_k(E) = G(E, E + kΩ), as a function of sites and of k.

        Parameters
        ----------
        energy : float or array_like
            Its shape leads that of each block. It may be complex, with Im E ≥ 0.
        precession : Precession or Cycle, optional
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
        system = self._system if motion is None else motion.system
        return GreensFunction(_retarded(energy), order, system, motion, tolerance_of(rtol))

    def _motion(self, motion: Precession | Cycle | None) -> Motion:
        if motion is None:
            return Precessing.at_rest(self._system)
        if isinstance(motion, Cycle):
            return Cyclic.of(self._system, motion, self._reading.variations)
        if not isinstance(motion, Precession):
            raise TypeError(
                f"Expected sp.Precession(frequency, cone_angle) or an sp.Cycle, not {motion!r}."
            )
        self._need_magnet("A Precession")
        return Precessing.of(self._system, motion, self._reading.drive_along)

    def _need_magnet(self, what: str, *, one_axis: bool = False) -> None:
        if self.magnet is None:
            raise ValueError(
                f"{what} needs a Magnet. Give the pump one, or use a Cycle or response()."
            )
        if one_axis and self._system.device.axis is None:
            raise ValueError(
                f"{what} needs one axis, and a texture has none. Use "
                "current(...).spin(lead, axis), damping(parts=...) or response()."
            )

    def _warn_of_holes(self, finding: str) -> None:
        warn(
            f"The Hamiltonian {finding}, but every orbital is treated as an electron's. Holes "
            "would double g↑↓ and the damping, and cancel the charge. "
            f"{self._reading.particle_hole.advice} If there are no holes, say so with charge=1."
        )

    def _request(
        self,
        energy: ArrayLike,
        temperature: float,
        rtol: float,
        harmonics: int = 0,
        *,
        at_rest: bool = False,
    ) -> tuple[Array, Request]:
        """The checked arguments, in the device's unit."""
        found = request_for(self._system, energy, temperature, rtol, harmonics, at_rest=at_rest)
        is_suspect = self._may_have_holes and (np.abs(found[0]) < RESIDUE).any()
        if is_suspect and self._reading.looks_like_nambu:
            self._warn_of_holes("has the particle-hole symmetry of a Nambu model")
        return found

    def _method(
        self, name: str, motion: Precession | Cycle | None, request: Request, bias: Biases | None
    ) -> Method:
        if not (isinstance(name, str) and name in _METHODS):
            raise ValueError(f"The method {name!r} is unknown. Choose among {tuple(_METHODS)}.")
        request = with_bias(request, self._system, bias)
        torque = motion is None and self.magnet is not None
        return _METHODS[name](self._motion(motion), replace(request, torque=torque))

    def _over_momenta(self, names: Sequence[str], count: int) -> SpinPump:
        """The same, prepared for `count` momenta."""
        prepared = copy.copy(self)
        prepared._reading = self._reading.over_momenta(names, count // 4)
        return prepared

    def _turned(self, m: Array) -> SpinPump:
        """With the magnet at rest along `m`. It takes no `Cycle`, and no new parameters."""
        if np.array_equal(m, self._system.device.frame[2]):
            return self
        turned = copy.copy(self)
        turned._system = self._system.changed(self._system.device.turned(m))
        return turned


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
