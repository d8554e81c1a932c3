"""The weights of nodes for a smooth function times Fermi functions.

Only the smooth factor is interpolated. The Fermi factor is integrated against each Lagrange
polynomial, so its steps cost no nodes, at any temperature and however close they lie.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from .._arrays import Array, chunks
from .._tolerances import ROUNDING
from . import fermi
from .panels import Panel
from .shifts import Shifts

Kernel = Callable[[Array, Array, float], Array]
_MOMENTS_KEPT, _NUMBERS_KEPT, _KERNELS_AT_ONCE = 128, 2**22, 2000
_PANELS_AT_ONCE = 8  # Their moments serve several batches.
# A node that weighs less than this in the average over −df/dE may be so much less accurate.
_LIGHT_NODE = 0.01
# −df/dE is a difference over this share of the temperature, which is exact to its square.
_SLOPE_STEP = 1e-5
_THERMAL_CUTS = np.array([-fermi.THERMAL_REACH, -20, -10, -4, 0, 4, 10, 20, fermi.THERMAL_REACH])
_ONE_STEP = 0.1  # Two Fermi steps within this share of a temperature share their cuts.
_POWERS: dict[Kernel, int] = {fermi.window: 0, fermi.heat: 1}  # For `Shifts.integral`.
# Moments know nothing of the device, so they return in each batch, momentum and sample.
_recent: dict[Hashable, Array] = {}


@dataclass(frozen=True)
class Nodes:
    """Quadrature nodes, each with its weight in two rules: the better one first.

    With several Fermi energies, the axis of rules holds the pairs (rule, centre).
    """

    temperature: float
    centres: Array
    x: Array
    panel: Array  # For each node, its row of `shapes`.
    shapes: Array  # Rows of anchor, end, power and the two limits.
    lagrange: Array
    slack: Array  # By this factor a node may be less accurate than the others.
    is_focused: bool

    @classmethod
    def of(cls, panels: Sequence[Panel], temperature: float, centres: Array) -> Nodes:
        shapes = np.array([(p.anchor, p.end, p.power, *p.limits) for p in panels])
        rules = [panel.rules for panel in panels]
        v = [(1 + nodes) / 2 for nodes, _ in rules]
        index = np.repeat(np.arange(len(panels)), [len(nodes) for nodes in v])
        anchor, end, power = shapes[index, :3].T
        lagrange = np.concatenate([polynomials for _, polynomials in rules], axis=1)
        lagrange = lagrange[..., : max(map(len, v))]  # Higher degrees are zero.
        x = anchor + (end - anchor) * np.concatenate(v) ** power
        slack, is_focused = np.ones(len(x)), bool(panels[0].focus)
        return cls(temperature, centres, x, index, shapes, lagrange, slack, is_focused)

    def __getitem__(self, part: slice | Array) -> Nodes:
        own = {name: getattr(self, name)[part] for name in ("x", "panel", "slack")}
        return replace(self, lagrange=self.lagrange[:, part], **own)

    @property
    def rules(self) -> int:
        return 2 * len(self.centres)

    @property
    def in_lesser_rule(self) -> Array:
        return np.asarray(self.lagrange[1].any(-1))

    @property
    def _bells(self) -> Array:
        return fermi.bell(self.x - self.centres[:, None], self.temperature)

    @property
    def thermal_weights(self) -> Array:
        """(rule, node) for the average over −df/dE."""
        return self.slope_weights(0.0, 0.0, _SLOPE_STEP * self.temperature)

    def thermal_shares(self, temperature: float) -> Array:
        """The same at any temperature, (centre, node), and positive: an error is not smooth."""
        anchor, end, power = self.shapes[self.panel, :3].T
        v = ((self.x - anchor) / (end - anchor)) ** (1 / power)
        stretch = np.abs(end - anchor) * power * v ** (power - 1)
        slopes = fermi.bell(self.x - self.centres[:, None], temperature) / (4 * temperature)
        return np.asarray(self.lagrange[0, :, 0] * stretch * slopes)

    @property
    def clearance(self) -> Array:
        """The distance from the band edge of a panel, in temperatures or widths. Else 1."""
        anchor, end, power = self.shapes[self.panel, :3].T
        scale = np.maximum(np.abs(end - anchor), self.temperature)
        return np.where(power == 2, np.abs(self.x - anchor) / scale, 1)

    def with_slack_in_tails(self, panels: Sequence[Panel]) -> Nodes:
        weights = np.abs(self.thermal_weights[: len(self.centres)]) / _LIGHT_NODE
        least = np.array([1 if panel.is_strict else ROUNDING for panel in panels])[self.panel]
        return replace(self, slack=1 / np.maximum(weights, self._bells).max(0).clip(least, 1))

    def weights(
        self, base: Array | float, start: Array | float, stop: Array | float, kernel: Kernel
    ) -> Array:
        """Weights (rule, node, …) for kernel(x + base + start, stop − start).

        The arguments broadcast to (1, …), or to (node, …) if they vary with the node. `base` is
        kept apart so that `start` and `stop` lose no digits when they are far smaller.
        """
        base, start, stop = np.broadcast_arrays(*map(np.atleast_1d, (base, start, stop)))
        if len(base) > 1 and (
            shifts := Shifts.covering(base + start, base + stop, self.temperature)
        ):
            # Each node would need its own moments of each kernel.
            slopes = self.weights(0.0, shifts.points[None], shifts.points[None], fermi.slope)
            shares = shifts.integral(base + start, stop - start, _POWERS[kernel])
            weights = np.einsum("rnp,nkp->rnk", slopes, shares.reshape(len(base), -1, shifts.count))
            return weights.reshape(self.rules, *base.shape)
        panels: Array | slice
        if len(base) == 1:
            first, last = self.panel.min(), self.panel.max()
            first, last = first - first % _PANELS_AT_ONCE, last - last % _PANELS_AT_ONCE
            panels, row = slice(first, last + _PANELS_AT_ONCE), self.panel - first
        else:
            panels, row = self.panel, np.arange(len(self.panel))
        offsets = [array.reshape(len(base), -1, 1) for array in (base, start, stop)]
        shapes = self.shapes[panels].T[..., None, None]
        arrays, degrees = (self.centres, shapes, *offsets), self.lagrange.shape[2]
        key = kernel, self.temperature, degrees, *((a.shape, a.tobytes()) for a in arrays)
        if (moments := _recent.get(key)) is None:
            _remember(key, moments := self._about_centres(shapes, *offsets, kernel=kernel))
        weights = np.einsum("rnk,ncpk->rcnp", self.lagrange, moments[row])
        return weights.reshape(self.rules, len(row), *base.shape[1:])

    def slope_weights(self, base: Array | float, start: Array | float, resolution: float) -> Array:
        """Weights for −f′(x + base + start), as a difference over twice `resolution`."""
        return self.weights(base, start - resolution, start + resolution, fermi.window) / (
            2 * resolution
        )

    def _about_centres(self, shapes: Array, *offsets: Array, kernel: Kernel) -> Array:
        """`_moments` in an array (panel, centre, kernel, k)."""
        (base, start, stop), parts = (offset[:, None] for offset in offsets), []
        kernels = shapes.shape[1] * base.shape[2]
        for part in chunks(len(self.centres), max(1, _KERNELS_AT_ONCE // max(1, kernels))):
            shifted = base - self.centres[part, None, None]
            own = np.broadcast_arrays(shifted, start, stop)
            parts.append(self._moments(shapes[..., None], *own, kernel=kernel))
        return np.concatenate(parts, axis=1)

    def _moments(self, shapes: Array, *offsets: Array, kernel: Kernel) -> Array:
        """∫ dx P_k(2v − 1) · kernel, in an array (…, k)."""
        (anchor, end, power, low, high), (base, start, stop) = shapes, offsets
        temperature, span = self.temperature, end - anchor
        anchor, end = anchor + base, end + base
        # The kernel is smooth between these cuts, and zero outside them.
        spread = temperature * _THERMAL_CUTS if temperature else np.zeros(1)
        cuts = spread - start
        if not np.abs(stop - start).max(initial=0) < _ONE_STEP * temperature:
            cuts = np.sort(np.concatenate([cuts, spread - stop], axis=-1))
        if np.abs(span).max() <= 4 * temperature:
            cuts = cuts[..., [0, -1]]
        cuts = np.clip(cuts, low + base, high + base)
        cuts = np.clip(cuts, np.minimum(anchor, end), np.maximum(anchor, end))
        pieces = np.nonzero(np.diff(cuts))

        def on_pieces(array: Array) -> Array:
            return np.broadcast_to(array, cuts[..., 1:].shape)[pieces][:, None]

        first, last = on_pieces(cuts[..., :-1]), on_pieces(cuts[..., 1:])
        anchor, span, power, start, stop = map(on_pieces, (anchor, span, power, start, stop))
        v_first, v_last = (np.abs((cut - anchor) / span) ** (1 / power) for cut in (first, last))
        # Divided differences of x(v) keep the digits of a very short piece.
        length = (last - first) / (span * (v_first + v_last) ** (power - 1))
        nodes, gauss = fermi.gauss_rule(16 if temperature else 9)
        dv = length * (1 + nodes) / 2
        energy = first + span * dv * (2 * v_first + dv) ** (power - 1)
        dx = power * np.abs(span * length) * (v_first + dv) ** (power - 1) * gauss / 2
        values = kernel(energy + start, stop - start, temperature) * dx
        basis = legendre.legvander(2 * (v_first + dv) - 1, self.lagrange.shape[2] - 1)
        moments = np.zeros((*cuts.shape[:-1], basis.shape[2]))
        np.add.at(moments, pieces[:-1], np.einsum("pq,pqk->pk", values, basis))
        return moments


def _remember(key: Hashable, moments: Array) -> None:
    kept = list(_recent.values())  # Another thread may change it meanwhile.
    if len(kept) >= _MOMENTS_KEPT or sum(own.size for own in kept) > _NUMBERS_KEPT:
        _recent.clear()
    _recent[key] = moments
