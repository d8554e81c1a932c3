"""A short memory of large results."""

from __future__ import annotations

from collections import OrderedDict
from contextlib import suppress
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(OrderedDict[K, V]):
    """The latest items, which are not sent to other processes.

    Whoever uses one pops it first, so that no two threads work on it.
    """

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._capacity = capacity

    def keep(self, items: dict[K, V]) -> None:
        self.update(items)
        with suppress(KeyError):
            while len(self) > self._capacity:
                self.popitem(last=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._capacity,)
