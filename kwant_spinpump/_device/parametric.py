"""A magnet that is a parameter of the user's value functions."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arrays import Array, Sparse, System, largest
from .._tolerances import RESIDUE, ROUNDING
from .._warnings import warn
from ..magnet import Magnet
from .drive import Drive, generic_directions
from .drive_fit import DEGREES, DriveFit, Sampler, check_both_angles, defined
from .evaluate import Evaluator, Params, parameter_names, value_functions
from .exchange import TYPED
from .geometry import Geometry


class Parametric:
    """The user's function may change a namespace in place, so its results are never kept."""

    def __init__(self, syst: System, magnet: Magnet, params: Params, frame: Array) -> None:
        self._syst, self._parameter, self._params, self._frame = (
            syst,
            magnet.parameter,
            params,
            frame,
        )
        self.names = frozenset(self._set(frame[2]))

    def _set(self, m: Array) -> Params:
        if not callable(self._parameter):
            return {} if self._parameter is None else {self._parameter: m.copy()}
        if not isinstance(values := self._parameter(m.copy()), Mapping):
            raise TypeError("The function given as parameter= must return a dict of parameters.")
        return values

    def params_for(self, m: Array) -> Params:
        return {**self._params, **self._set(m)}

    def may_change(self, part: System) -> bool:
        """A function may also reach a part through objects that it does not return."""
        if self.names & parameter_names(part):
            return True
        return callable(self._parameter) and bool(value_functions(part))

    def check(self) -> None:
        name, known = self._parameter, parameter_names(self._syst, *self._syst.leads)
        if self.names and not self.names & known:
            raise ValueError(
                f"The system has no parameter {sorted(self.names)} for the magnet to set. "
                + (f"Choose among {sorted(known)}." if known else "Name the magnet with sites=.")
            )
        if isinstance(name, str) and (given := self._params.get(name)) is not None:
            size, axis = np.linalg.norm(given), self._frame[2]
            if np.shape(given) != (3,) or largest(given - size * axis) > TYPED * size:
                warn(
                    f"params[{name!r}] is ignored. Give the direction at rest as Magnet(axis=...)."
                )

    def drive(self, evaluator: Evaluator, geometry: Geometry, rest: Sparse) -> Drive:
        if not self.may_change(self._syst):
            return Drive.empty()

        def whole(m: Array) -> Sparse:
            return evaluator.whole(self.params_for(m @ self._frame), geometry.bonds)[0]

        far, other = generic_directions(2)
        near = np.array([0.06, 0.08, np.sqrt(0.99)])
        samples = [defined(whole, m) for m in (far, other, -other)] + [whole(near)]
        changes = [matrix - rest for matrix in samples if matrix is not None]
        moving = sum(map(abs, changes)) > ROUNDING / 100 * abs(rest)
        if not len(sites := np.unique(geometry.orbitals.site_of[moving.nonzero()[0]])):
            return Drive.empty()
        fit = self._fit(evaluator, geometry, sites)
        if largest(fit.rest - rest[fit.orbitals][:, fit.orbitals]) > RESIDUE * largest(rest):
            evaluator.check_repeatable(self.params_for(self._frame[2]))
        drive = fit.anywhere() or fit.near_rest([a[fit.orbitals][:, fit.orbitals] for a in changes])
        if drive is None or drive.lowest_height > -1:
            check_both_angles(lambda m: fit.hamiltonian(self._frame @ m))
        if drive is None:
            raise ValueError(_not_smooth("at rest"))
        return drive

    def drive_along(
        self,
        directions: Sampler,
        evaluator: Evaluator,
        geometry: Geometry,
        rest: Sparse,
        own: Drive,
    ) -> Drive:
        try:
            fit = self._fit(evaluator, geometry, np.unique(geometry.orbitals.site_of[own.rows]))
            if largest(fit.rest - rest[fit.orbitals][:, fit.orbitals]) > RESIDUE * largest(rest):
                raise ValueError(
                    "The value functions give another Hamiltonian than when this pump was made, "
                    "and this motion needs them again. Make a new SpinPump."
                )
            if (drive := fit.on_path(directions, own)) is None:
                raise ValueError(_not_smooth("along this motion") + " Or narrow the cone.")
            return drive
        finally:
            self._set(self._frame[2])

    def _fit(self, evaluator: Evaluator, geometry: Geometry, sites: Array) -> DriveFit:
        def hamiltonian(m: Array) -> Sparse:
            return evaluator.on(sites, self.params_for(m @ self._frame))[0]

        return DriveFit(geometry.orbitals.on(sites), hamiltonian, hamiltonian(np.eye(3)[2]))


def _not_smooth(where: str) -> str:
    return (
        f"The Hamiltonian is not a smooth function of the magnetization {where}: no polynomial of "
        f"degree {DEGREES[-1]} in m fits it. Write it in the components of m, without kinks or "
        "steps."
    )
