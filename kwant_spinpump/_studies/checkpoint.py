"""Finished points on disk, as lines of JSON. docs/studies.md describes the format."""

from __future__ import annotations

import hashlib
import json
import math
import os
import platform
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from .._arrays import Array
from .._linalg.fingerprint import agree
from .lock import Lock
from .task import Outcome, Point, Subject

_FORMAT, _VERSION = "kwant_spinpump checkpoint", 2


def identity(pump: Subject, points: list[Point], whole: Point) -> dict[str, Any]:
    """What can be said of a study without running it, in terms that outlast a release."""
    fixed = pump.parameters - points[0].keys()
    return {
        **pump._counts(),
        "params": _digest({name: pump.params[name] for name in fixed}),
        "points": _digest([points, whole]),
    }


def _digest(value: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [plain(entry) for entry in value]
        if isinstance(value, str):
            return value
        # Functions and other objects are left to the recomputed points.
        array = np.asarray(value)
        return _encode(array + 0.0, float) if array.dtype.kind in "biufc" else None

    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()


def _as_json(number: float) -> float | str:
    """JSON has no numbers that are not finite, so they become the texts that `float` reads."""
    return number if math.isfinite(number) else json.dumps(number)


def _encode(array: Array, convert: Callable[[float], Any] = _as_json) -> dict[str, Any]:
    parts = {"real": array.real, **({"imag": array.imag} if np.iscomplexobj(array) else {})}
    return {"shape": array.shape} | {
        name: list(map(convert, part.ravel().tolist())) for name, part in parts.items()
    }


def _decode(entry: dict[str, Any]) -> Array:
    array = np.array(entry["real"], complex if "imag" in entry else float)
    if "imag" in entry:
        array.imag = entry["imag"]
    return array.reshape(entry["shape"])


def _environment() -> str:
    """What rounding depends on. Within one environment a point gives the same bits again."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    parts = [platform.node(), platform.python_version(), np.__version__, scipy.__version__]
    return _digest([*parts, *(str(path.stat().st_size) for path in sources)])


class Checkpoint:
    """Reading never changes the file. The first `append` drops a line that a kill cut short."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path, self.outcomes = Path(path), dict[int, Outcome]()
        if not self._path.parent.is_dir():
            raise FileNotFoundError(
                f"The checkpoint's folder {self._path.parent} is missing. Create it."
            )
        self._lock, self._length, self.is_from_here = Lock(self._path), 0, True

    def close(self) -> None:
        self._lock.release()

    def read(self, study: dict[str, Any], fingerprint: Array | None) -> None:
        content = self._lock.file.read()
        opening = json.dumps({"format": _FORMAT})[:-1].encode()
        if b"\n" not in content and content[: len(opening)] == opening[: len(content)]:
            matrices = None if fingerprint is None else _encode(fingerprint)
            header = {"format": _FORMAT, "version": _VERSION, "study": study}
            self._write([header | {"matrices": matrices, "environment": _environment()}])
            return
        *lines, unfinished = content.split(b"\n")
        self._length = len(content) - len(unfinished)
        self._check_header(lines[0] if lines else b"", study, fingerprint)
        for number, line in enumerate(lines[1:], 2):
            try:
                record = json.loads(line)
                values = {name: _decode(entry) for name, entry in record["values"].items()}
                self.outcomes[record["index"]] = Outcome(
                    values, list(map(tuple, record["warnings"]))
                )
            except (ValueError, KeyError, TypeError):
                raise ValueError(
                    f"Line {number} of the checkpoint {self._path} is damaged. Delete that line, "
                    "and its point is computed again."
                ) from None

    def _check_header(self, line: bytes, study: dict[str, Any], fingerprint: Array | None) -> None:
        try:
            header = json.loads(line)
            known = header["format"] == _FORMAT
        except (ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise ValueError(f"{self._path} is not a checkpoint. Choose another path.")
        if header["version"] > _VERSION:
            raise ValueError(
                f"The checkpoint {self._path} has the format version {header['version']}. "
                "Upgrade kwant_spinpump to read it."
            )
        if differing := [key for key in study if header["study"].get(key) != study[key]]:
            raise self.refusal(f"its {' and '.join(differing)} differ")
        # Version 1 has neither of these.
        self.is_from_here = header.get("environment") == _environment()
        if header.get("matrices") and not (
            fingerprint is not None and agree(_decode(header["matrices"]), fingerprint)
        ):
            raise self.refusal("the system's matrices differ")

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self._path} belongs to a different study: {reason}. "
            "Choose another path, or delete the file to start anew."
        )

    def append(self, finished: list[tuple[int, Outcome]]) -> None:
        self._write(
            [
                {
                    "index": index,
                    "values": {n: _encode(a) for n, a in outcome.values.items()},
                    "warnings": outcome.warnings,
                }
                for index, outcome in finished
            ]
        )

    def _write(self, records: list[dict[str, Any]]) -> None:
        file, text = self._lock.file, "".join(json.dumps(record) + "\n" for record in records)
        if not file.writable():
            raise PermissionError(f"The checkpoint {self._path} is read-only. Copy it elsewhere.")
        file.seek(self._length)
        self._length += file.write(text.encode())
        file.truncate()
        file.flush()
        os.fsync(file.fileno())
