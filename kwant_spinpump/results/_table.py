"""Results that print as a short table, in terminals and in notebooks."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._tolerances import ROUNDING

ON_BONDS = "*: not conserved in the lead, and taken where it attaches."


class Tabular(ABC):
    @abstractmethod
    def _table(self) -> tuple[str, list[Sequence[Any]], str]:
        """A title, rows that begin with the heading, and a footnote."""

    def __repr__(self) -> str:
        title, rows, note = self._table()
        cells = [[_format(value) for value in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        return "\n".join([title, *lines, note]).rstrip()

    def _repr_html_(self) -> str:
        title, rows, note = self._table()
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(_format(v))}</{tag}>" for v in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * (len(rows) - 1), rows, strict=True)
        )
        caption = f"<caption>{html.escape(title)}</caption>"
        return f"<table>{caption}{body}</table><small>{html.escape(note)}</small>"


class Result(Tabular):
    """A base for frozen dataclasses whose arrays are read-only too, also after unpickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def marked(value: Any, share_on_bonds: float) -> str:
    """With a star, if a part of it is not conserved in its lead."""
    return _format(value) + "*" * bool(share_on_bonds > ROUNDING)


def _format(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 1:
        return f"{value.min():.3g} … {value.max():.3g}"
    if isinstance(value, np.ndarray):
        return _format(value.item()) if value.size else ""
    return f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)
