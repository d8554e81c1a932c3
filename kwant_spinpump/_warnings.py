"""The package's warnings, which point at the user's line."""

from __future__ import annotations

import inspect
import warnings
from contextvars import ContextVar


class SpinPumpWarning(UserWarning):
    """A result may not mean what was intended. The message says why."""


class ConvergenceWarning(SpinPumpWarning):
    """A result missed its tolerance, or its method is out of its range."""


# While this holds a list, warnings go there. Unlike warning filters, it is safe under threads.
collected_warnings: ContextVar[list[Warning] | None] = ContextVar("warnings", default=None)


def warn(message: str, category: type[Warning] = SpinPumpWarning) -> None:
    """Warn at the user's line that called into this package."""
    if (collected := collected_warnings.get()) is not None:
        collected.append(category(message))
        return
    level, frame = 1, inspect.currentframe()
    own = f"{__package__}.", "contextlib", "functools"  # Decorators add frames of the last two.
    while frame and frame.f_globals.get("__name__", "").startswith(own):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_unless_converged(ratio: float, what: str, remedy: str) -> None:
    if not ratio <= 1:
        warn(
            f"{what} did not converge: the estimated error is {ratio:.2g} times the tolerance. "
            f"{remedy}.",
            ConvergenceWarning,
        )
