"""Text files of numbers, as people and Fortran really write them."""

from __future__ import annotations

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from .._arrays import Array

_MOST_BYTES = 2**31
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ROW = re.compile(rf"(?:\s*(?>{_NUMBER})(?=[-+\s]|$))*\s*", re.ASCII)
_TRANSLATION = str.maketrans("dDE−,\xa0", "eee-  ")


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    try:
        with (gzip.open if is_packed else open)(path, "rb") as file:
            content = b"".join(_pieces(file, path))
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError(f"{path} is a damaged or cut gzip file. Copy it again.") from None
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:4]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    # Only comments may hold other characters than ASCII, so their encoding does not matter.
    return content.decode("utf-8-sig", "replace")


def _pieces(file: BufferedIOBase, path: Path) -> Iterator[bytes]:
    size = 0
    while piece := file.read(2**24):
        if (size := size + len(piece)) > _MOST_BYTES:
            raise ValueError(f"{path} holds more than the limit of 2 GiB. Use a smaller model.")
        yield piece


def numbers_in(line: str) -> list[float] | None:
    """None if the line holds anything else."""
    line = line.translate(_TRANSLATION)
    line = re.sub(
        r"(\.\d+)([-+]\d{3})(?![\d.])", r"\1e\2", line
    )  # Fortran drops the e of 1.0e-100.
    line = re.sub(r"(\.\d{6})(?=\d+\.)", r"\1 ", line)  # Full fields of six decimals touch.
    if not _ROW.fullmatch(line):
        return None
    values = [float(token) for token in re.findall(_NUMBER, line)]
    return values if np.isfinite(values).all() else None


class Lines:
    """The lines of a file that hold something, without comments, read from first to last."""

    def __init__(self, path: Path) -> None:
        self.path, text = path, read_text(path)
        raw = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
        bare = (line.partition("#")[0].partition("!")[0].strip() for line in raw)
        numbered = [(number, line) for number, line in enumerate(bare, 1) if line]
        self._numbers, self._lines = [n for n, _ in numbered], [line for _, line in numbered]
        self._next, self._count, self._is_closed = 0, len(raw), not raw[-1].strip()

    def __iter__(self) -> Iterator[str]:
        while not self.at_end:
            self._next += 1
            yield self._lines[self._next - 1]

    @property
    def at_end(self) -> bool:
        return self._next == len(self._lines)

    @property
    def position(self) -> int:
        """Of the next line, for `error`."""
        return self._next

    def number(self, position: int) -> int:
        return self._numbers[position] if 0 <= position < len(self._numbers) else self._count

    def error(self, cause: str, position: int | None = None) -> ValueError:
        """About the line at `position`, by default the one last read."""
        line = self.number(self._next - 1 if position is None else position)
        return ValueError(f"{self.path}, line {line}: {cause}")

    def skip_title(self) -> None:
        """The first line is free text, and so is any further one before the numbers."""
        while not self.at_end and (
            self._numbers[self._next] == 1 or numbers_in(self._lines[self._next]) is None
        ):
            if self._next > 2:
                break
            self._next += 1

    def require(self, count: int, what: str) -> None:
        if len(self._lines) - self._next < count:
            raise self.error(
                f"The file ends before {what}. It is cut: copy it again.", len(self._lines) - 1
            )

    def row(self, what: str, count: int | None = None) -> list[float]:
        self.require(1, what)
        line, self._next = self._lines[self._next], self._next + 1
        values = numbers_in(line)
        if count == 7 and len(values or ()) == 6:  # A full field of an _hr.dat touches the index.
            values = numbers_in(f"{line[:-24]} {line[-24:]}")
        if values is None or count not in (None, len(values)):
            wanted = f"{count} number(s)" if count else "numbers"
            raise self.error(
                f"Expected {wanted} for {what}, but found {line[:80]!r}. Mend that line."
            )
        return values

    def integers(self, what: str, count: int | None = None) -> list[int]:
        values = self.row(what, count)
        if not all(value.is_integer() and abs(value) < 2**31 for value in values):
            raise self.error(f"Expected integers for {what}. Mend that line.")
        return [int(value) for value in values]

    def table(self, what: str, rows: int, columns: int) -> Array:
        self.require(rows, what)
        try:
            values = np.loadtxt(self._lines[self._next : self._next + rows], ndmin=2)
            if values.shape == (rows, columns) and np.isfinite(values).all():
                self._next += rows
                return values
        except ValueError:
            pass
        return np.array([self.row(what, columns) for _ in range(rows)])

    def finish(self) -> None:
        if not self.at_end:
            raise self.error("More follows than the header announces. Mend the header.", self._next)
        last, before = (line.split()[-1].partition(".")[2] for line in self._lines[:-3:-1])
        if not self._is_closed and len(last) < len(before):
            raise self.error("The file ends within a number. It is cut: copy it again.")
