"""The drive of ``Magnet(parameter=)``, as a polynomial in m that spare samples confirm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import kwant
import numpy as np

from .._arrays import Array, Sparse, largest
from .._tolerances import MISMATCH, ROUNDING
from .drive import Drive, generic_directions, monomials
from .spin_parts import entries

Hamiltonian = Callable[[Array], Sparse]  # Of m in the magnet's frame.
Sampler = Callable[[int], Array]  # So many directions. A longer list begins with a shorter one.

DEGREES = (1, 2, 4, 8, 12, 16)
_FIT_TOLERANCE = 1e-10
_CAPS = (0.1, 0.01)  # Radii about the resting magnet, for a function that is smooth only there.


def _cap(radius: float) -> Sampler:
    def directions(count: int) -> Array:
        # Projected from a sphere, the points crowd toward the rim, as a polynomial needs.
        across = radius * generic_directions(count)[:, :2]
        return np.column_stack([across, np.sqrt(1 - np.sum(across**2, axis=1))])

    return directions


def defined(hamiltonian: Hamiltonian, m: Array) -> Sparse | None:
    """H(m), or None where the user's functions fail, as they may far from the motion."""
    try:
        with np.errstate(all="ignore"):
            return hamiltonian(m)
    except (kwant.UserCodeError, ValueError, ArithmeticError):
        return None


@dataclass(frozen=True)
class DriveFit:
    orbitals: Array  # Those of the device on which `hamiltonian` acts.
    hamiltonian: Hamiltonian
    rest: Sparse

    def anywhere(self) -> Drive | None:
        """The whole sphere gives full accuracy even for tiny cones, where arccos(m_z) has none."""
        return self._fit(generic_directions)

    def near_rest(self, everywhere: list[Sparse]) -> Drive | None:
        """`everywhere` are changes of H far away, whose entries a wider motion will need."""
        for radius in _CAPS:
            if (drive := self._fit(_cap(radius), radius, everywhere)) is not None:
                return replace(drive, lowest_height=np.sqrt(1 - radius**2))
        return None

    def on_path(self, directions: Sampler, like: Drive) -> Drive | None:
        """With the entries of `like`, so that what is built on those stays valid."""
        return self._fit(directions, like=like)

    def _fit(
        self,
        sampler: Sampler,
        radius: float = 1,
        also: list[Sparse] | None = None,
        like: Drive | None = None,
    ) -> Drive | None:
        changes: list[Sparse] = []
        for degree in DEGREES:
            # On a cap, m_z is itself a series in m_x and m_y.
            shape = degree + 1, degree + 1, 1 + (radius == 1)
            powers = np.array([p for p in np.ndindex(shape) if 0 < sum(p) <= degree])
            directions = sampler(4 + 4 * len(powers) // 3)
            for m in directions[len(changes) :]:
                if (matrix := defined(self.hamiltonian, m)) is None:
                    return None
                changes.append(matrix - self.rest)
            drive = Drive.of(self.orbitals, changes + (also or []), powers)
            samples = drive.coefficients[: len(changes)]
            size, noise = largest(samples), ROUNDING * largest(self.rest) / 10
            if like is not None:
                place = np.zeros(self.orbitals.max() + 1, int)
                place[self.orbitals] = np.arange(len(self.orbitals))
                drive = replace(like, powers=powers)
                ends = place[like.rows], place[like.columns]
                known = np.array([entries(change, *ends) for change in changes])
                if np.abs(samples).sum() - np.abs(known).sum() > MISMATCH * np.abs(samples).sum():
                    return None  # A term sets in that was constant elsewhere.
                samples = known
            design = monomials(directions, powers)
            scales = np.abs(design).max(0).clip(ROUNDING**2)
            fit = np.linalg.lstsq(design / scales, samples, rcond=ROUNDING)[0]
            if largest(design / scales @ fit - samples) <= _FIT_TOLERANCE * size + noise:
                fit[np.abs(fit) < ROUNDING * size / 10] = 0
                used = fit.any(1) | (np.arange(len(fit)) == 0)
                return replace(
                    drive, powers=powers[used], coefficients=(fit / scales[:, None])[used]
                )
        return None


def check_both_angles(hamiltonian: Hamiltonian) -> None:
    """Refuse a Hamiltonian that ignores the azimuth of m, given in the laboratory's axes."""
    directions = [0.6, 0, 0.8], [0.36, 0.48, 0.8], [0.8, 0, 0.6]  # No crystal repeats after 53°.
    first, turned, other = (defined(hamiltonian, np.array(m)) for m in directions)
    if first is None or turned is None or other is None:
        return
    if largest(turned - first) < MISMATCH * largest(other - first):
        raise ValueError(
            "The Hamiltonian follows the polar angle of m but not its azimuth, so it cannot "
            "precess. Give the value functions both angles, or name the magnet with "
            "Magnet(sites=...) or Magnet(lead=...)."
        )
