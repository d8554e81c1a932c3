"""A precession applied to a device: the drive at each instant, and its harmonics."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import binom

from .._common import Array, largest
from .._leads.sidebands import PrecessingLead
from ..precession import Precession
from .model import Model

_MOST_ELLIPSE_TERMS = 256


@dataclass(frozen=True)
class Cones:
    """Paths of m in the magnet's frame, as functions of τ = Ωt."""

    sin: Array
    cos: Array
    phase: Array
    aspect: float

    @classmethod
    def of(cls, cone: Array, phase: Array, aspect: float) -> Cones:
        # sin(π) must be exactly 0.
        return cls(np.sin(np.minimum(cone, np.pi - cone).clip(0)), np.cos(cone), phase, aspect)

    def scaled(self, factor: float) -> Cones:
        sin = self.sin * factor
        return replace(self, sin=sin, cos=np.sqrt(1 - sin**2))

    def _height(self, y: Array) -> Array:
        """\\|m_z\\| where m_y = aspect · y."""
        return np.sqrt((self.cos**2 + (1 - self.aspect**2) * y**2).clip(0))

    def at(self, tau: float) -> tuple[Array, Array]:
        """m and dm/dτ, each of shape (3, paths)."""
        x, y = self.sin * np.cos(tau + self.phase), self.sin * np.sin(tau + self.phase)
        z = np.copysign(self._height(y), self.cos)
        slope = (1 - self.aspect**2) * x * y / np.where(z == 0, 1, z)
        return np.array([x, self.aspect * y, z]), np.array([-y, self.aspect * x, slope])

    def series(self) -> list[Array]:
        """Coefficients of e^(−il(τ + φ)) for m_x, m_y, m_z, in centred arrays (paths, l).

        m_z = c \\|1 − r e^(2iτ)\\| is a product of binomial series. Unlike a Fourier transform of
        samples, that keeps the relative accuracy of the highest harmonics.
        """
        low, high = np.abs(self.cos), self._height(self.sin)
        total = np.maximum(low + high, 1e-100)
        ratio = (1 - self.aspect**2) * self.sin**2 / total**2
        terms = 1
        if (slowest := largest(ratio)) > 0:
            terms = int(min(_MOST_ELLIPSE_TERMS, 12 + 36 / max(-np.log(slowest), 1e-3)))
        one_sided = np.zeros((len(ratio), 2 * terms - 1))
        one_sided[:, ::2] = binom(0.5, np.arange(terms)) * (-ratio[:, None]) ** np.arange(terms)
        z = np.copysign(total / 2, self.cos)[:, None] * _convolve(one_sided, one_sided[:, ::-1])
        x, y = np.outer(self.sin, [0.5, 0, 0.5]), np.outer(self.aspect * self.sin, [-0.5j, 0, 0.5j])
        return [x, y, z]


def _convolve(a: Array, b: Array) -> Array:
    product = np.zeros((len(a), a.shape[1] + b.shape[1] - 1), np.result_type(a, b))
    for shift in range(b.shape[1]):
        product[:, shift : shift + a.shape[1]] += a * b[:, shift, None]
    return product


@dataclass(frozen=True)
class Motion:
    model: Model
    frequency: float
    entries: Cones  # One path for each entry of the drive.
    leads: dict[int, Cones]  # One path for each precessing lead.

    @classmethod
    def of(cls, model: Model, precession: Precession) -> Motion:
        device = model.device
        drive, geometry, aspect = device.drive, device.geometry, precession.aspect
        ends = geometry.orbitals.node_of[np.array([drive.rows, drive.columns])]
        nodes, index = np.unique(ends, return_inverse=True)
        cone, phase = precession._on([geometry.sites[node] for node in nodes])
        first, second = index.reshape(ends.shape)
        if not _same_path(cone[first], phase[first], cone[second], phase[second]):
            raise ValueError(
                "A hopping that depends on m joins sites that move differently, so its m has no "
                "meaning. Use a uniform cone_angle and phase there, or on-site exchange only."
            )
        leads = {}
        for number, lead in device.precessing.items():
            cones, phases = precession._on(lead.sites)
            if not _same_path(cones, phases, cones[:1], phases[:1]):
                raise ValueError(_no_rotating_frame(number, "varies from site to site"))
            leads[number] = Cones.of(cones[:1], phases[:1], aspect)
        entries = Cones.of(cone[first], phase[first], aspect)
        return cls(model, precession.frequency / device.unit, entries, leads)

    @property
    def _all(self) -> list[Cones]:
        return [self.entries, *self.leads.values()]

    @cached_property
    def amplitude(self) -> float:
        """The largest transverse component of m."""
        return max(largest(cones.sin) for cones in self._all) * max(1, abs(self.entries.aspect))

    @property
    def lowest_height(self) -> float:
        """The smallest m_z."""
        lowest = min(cones.cos.min(initial=1) for cones in self._all)
        return float(min(lowest, np.sqrt(max(0, 1 - self.amplitude**2))))

    def scaled(self, factor: float) -> Motion:
        """The same motion about the resting magnet, with its transverse parts times `factor`."""
        leads = {number: cones.scaled(factor) for number, cones in self.leads.items()}
        return replace(self, entries=self.entries.scaled(factor), leads=leads)

    def at(self, tau: float) -> tuple[Array, Array]:
        """H(τ) − H(rest) and dH/dτ on the drive's entries."""
        return self.model.device.drive.change(*self.entries.at(tau))

    @cached_property
    def harmonics(self) -> dict[int, Array]:
        """H_l, less H(rest) for l = 0, on the drive's entries."""
        drive, cones = self.model.device.drive, self.entries
        harmonics = {0: np.zeros(len(drive.rows), complex)}
        _, firsts, path = np.unique(
            cones.sin + 1j * cones.cos, return_index=True, return_inverse=True
        )
        series = replace(cones, sin=cones.sin[firsts], cos=cones.cos[firsts]).series()
        for powers, coefficients in zip(drive.powers, drive.coefficients, strict=True):
            monomial = np.ones((len(firsts), 1), complex)
            for component in np.repeat(range(3), powers):
                monomial = _convolve(monomial, series[component])
            middle = monomial.shape[1] // 2
            monomial[:, middle] -= not powers[:2].any()
            for order in (np.flatnonzero(monomial.any(0)) - middle).tolist():
                term = (
                    coefficients
                    * monomial[path, middle + order]
                    * np.exp(-1j * order * cones.phase)
                )
                harmonics[order] = harmonics.get(order, 0) + term
        return harmonics

    @cached_property
    def rotating_leads(self) -> dict[int, PrecessingLead]:
        device, rotating = self.model.device, {}
        for number, cones in self.leads.items():
            if abs(cones.aspect) != 1 and cones.sin.any():
                raise ValueError(_no_rotating_frame(number, "is elliptical"))
            # A mirrored circle is a circle in the other sense.
            sense = -1 if cones.aspect < 0 else 1
            rotating[number] = PrecessingLead(
                device.precessing[number],
                device.frame[2],
                device.frame * np.array([[1], [sense], [sense]]),
                self.frequency,
                cones.at(0)[0][:, 0] * [1, sense, sense],
                self.model.store,
            )
        return rotating

    def band_edges(self, low: float, high: float) -> Array:
        leads = [self.rotating_leads.get(n, lead) for n, lead in enumerate(self.model.leads)]
        return np.concatenate([lead.band_edges(low, high) for lead in leads])


def _same_path(cone: Array, phase: Array, other_cone: Array, other_phase: Array) -> bool:
    turn = np.sin(cone) * np.abs(np.exp(1j * phase) - np.exp(1j * other_phase))
    return max(largest(cone - other_cone), largest(turn)) <= 1e-12 * largest(cone)


def _no_rotating_frame(lead: int, reason: str) -> str:
    return (
        f"The precession {reason}, so the semi-infinite lead {lead} has no rotating frame. "
        "Model the magnet as a slab of magnetic sites in the device, with Magnet(sites=...)."
    )
