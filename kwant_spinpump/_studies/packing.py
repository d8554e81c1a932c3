"""Pickles that mean the same in another process."""

from __future__ import annotations

import io
import pickle
from dataclasses import dataclass
from typing import Any

import kwant

from .._checks import optional


@dataclass(frozen=True)
class _HashOf:
    """It unpickles as the hash that a text has in that process."""

    text: str

    def __reduce__(self) -> tuple[Any, ...]:
        return hash, (self.text,)


def packed(value: Any) -> bytes:
    """Plain pickle fails on lambdas and on wraparound systems, so executors see only bytes.

    A site family caches the hash of its name, which differs between processes. With the cached one,
    a site would miss its equals in the sets and dicts that the worker's own imports build.
    """

    class Pickler(optional("cloudpickle", "study").Pickler):  # type: ignore[misc]
        def reducer_override(self, obj: Any) -> Any:
            if not isinstance(obj, kwant.builder.SiteFamily):
                return super().reducer_override(obj)
            parts = list(obj.__reduce_ex__(pickle.HIGHEST_PROTOCOL))
            if len(parts) > 2:
                parts[2] = _rehashed(parts[2], obj.canonical_repr)
            return tuple(parts)

    Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


def _rehashed(state: Any, text: str) -> Any:
    if isinstance(state, tuple):  # That of a class with slots.
        return tuple(_rehashed(part, text) for part in state)
    return state | {"hash": _HashOf(text)} if isinstance(state, dict) and "hash" in state else state
