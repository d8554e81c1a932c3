"""Averages of a stack's transport over its zone, its Fermi window and its samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import logit

from .._arrays import Array, chunks
from .._checks import count_of, real_number, temperature_of
from .._progress import progress_bar
from .._quadrature.records import concatenate
from .._studies.lattice_rule import SHIFTS, shifted_lattices
from .._studies.study import Path, Study
from .._studies.task import Subject
from .._warnings import ConvergenceWarning, warn
from ._transport import Solver, Transport

_DEFAULT_POINTS = 8192  # For a primitive cell.
_POINTS_IN_A_TASK = 256


class Sampled(Subject, Protocol):
    supercell: tuple[int, int]

    def _solver(self, sample: int) -> Solver: ...


@dataclass(frozen=True)
class ZoneAverage:
    """Copies of one lattice of momenta, each with a random shift. Their scatter is the error."""

    stack: Sampled
    points: int | None
    samples: int
    energy: float
    temperature: float

    def run(
        self, *, layers: bool, executor: Any, checkpoint: Path | None, progress: bool
    ) -> Transport:
        """The mean of each copy, for one lateral cell."""
        samples, cells = count_of(self.samples, "samples"), int(np.prod(self.stack.supercell))
        copies = SHIFTS if samples == 1 else samples
        default = max(copies, _DEFAULT_POINTS // cells**2)
        count = -(-count_of(default if self.points is None else self.points, "points") // copies)
        size = max(1, _POINTS_IN_A_TASK // cells**2)
        settings = {
            "rule": (copies, count, size),
            "energy": real_number(self.energy, "energy"),
            "temperature": temperature_of(self.temperature),
            "layers": layers,
        }
        tasks = [settings | {"copy": n, "sample": n % samples} for n in range(copies)]
        study = Study(self.stack, _task, {"part": np.arange(-(-count // size))}, None, tasks)
        sums = study.run(executor, checkpoint, progress, strict=True)
        means = Transport(**{name: array.sum(1) / count for name, array in sums.items()})
        warn_of_doubtful(means.doubtful.mean())
        return means


def _task(
    stack: Sampled,
    part: int,
    copy: int,
    sample: int,
    rule: tuple[int, int, int],
    energy: float,
    temperature: float,
    layers: bool,
) -> dict[str, Array]:
    copies, count, size = rule
    # With a temperature, a third coordinate runs through the quantiles of −df/dE.
    phases = shifted_lattices(copies, count, 3 if temperature else 2)[copy, part * size :][:size]
    energies = energy + temperature * logit(phases[:, -1] / (2 * np.pi) + 0.5)
    values = solved(stack._solver(sample), phases[:, :2], energies, layers=layers, progress=False)
    return values.map(lambda array: array.sum(0)).arrays()


def solved(
    solver: Solver, momenta: Array, energies: Array, *, layers: bool, progress: bool
) -> Transport:
    parts = []
    with progress_bar(len(momenta), enabled=progress) as bar:
        for part in chunks(len(momenta), solver.batch):
            parts.append(solver.at(momenta[part], energies[part], layers=layers))
            bar.update(len(energies[part]))
    return concatenate(parts)


def warn_of_doubtful(share: float) -> None:
    if share:
        warn(
            f"At {share:.2%} of the momenta the modes of an end are lost in rounding, as on a flat "
            "band or with nearly dependent orbitals. Move the energy, or use a smaller basis.",
            ConvergenceWarning,
        )
