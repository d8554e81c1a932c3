"""Finished points on disk, as lines of JSON. docs/studies.md describes the format."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .task import Outcome, Point, Subject

_FORMAT, _VERSION = "kwant_spinpump checkpoint", 1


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
        return _encode(array + 0.0) if array.dtype.kind in "biufc" else None

    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()


def _encode(array: Array) -> dict[str, Any]:
    parts = {"real": array.real, **({"imag": array.imag} if np.iscomplexobj(array) else {})}
    return {"shape": array.shape} | {name: part.ravel().tolist() for name, part in parts.items()}


def _decode(entry: dict[str, Any]) -> Array:
    array = np.array(entry["real"], complex if "imag" in entry else float)
    if "imag" in entry:
        array.imag = entry["imag"]
    return array.reshape(entry["shape"])


class Checkpoint:
    """Reading never changes the file. The first `append` drops a line that a kill cut short."""

    def __init__(self, path: str | os.PathLike[str], study: dict[str, Any]) -> None:
        self._path, self.outcomes = Path(path), dict[int, Outcome]()
        header = json.dumps({"format": _FORMAT, "version": _VERSION, "study": study}) + "\n"
        if not self._path.parent.is_dir():
            raise FileNotFoundError(
                f"The checkpoint's folder {self._path.parent} is missing. Create it."
            )
        content = self._path.read_bytes() if self._path.exists() else b""
        if header.encode().startswith(content):
            self._path.write_bytes(content := header.encode())
        *lines, unfinished = content.split(b"\n")
        self._length = len(content) - len(unfinished)
        self._check_header(lines[0] if lines else b"", study)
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

    def _check_header(self, line: bytes, study: dict[str, Any]) -> None:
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

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self._path} belongs to a different study: {reason}. "
            "Choose another path, or delete the file to start anew."
        )

    def append(self, index: int, outcome: Outcome) -> None:
        values = {name: _encode(array) for name, array in outcome.values.items()}
        line = json.dumps({"index": index, "values": values, "warnings": outcome.warnings}) + "\n"
        with self._path.open("r+b") as file:
            file.seek(self._length)
            self._length += file.write(line.encode())
            file.truncate()
            os.fsync(file.fileno())
