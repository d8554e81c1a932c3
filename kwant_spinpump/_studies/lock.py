"""One writer for each checkpoint."""

from __future__ import annotations

import errno
import os
import sys
import threading
from pathlib import Path
from typing import BinaryIO

from .._warnings import warn

_held: set[Path] = set()  # The system's lock is for a whole process, so its threads need this too.
_guard = threading.Lock()


class Lock:
    """An open file with the system's lock, which ends with the process, however that ends.

    It is not `flock`, which a forked worker would inherit, and keep after its parent is killed.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        with _guard:
            if self._path in _held:
                raise _in_use(path)
            is_read_only = path.exists() and not os.access(path, os.W_OK)
            flags = os.O_RDONLY if is_read_only else os.O_RDWR | os.O_CREAT
            descriptor = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666)
            self.file: BinaryIO = (
                os.fdopen(descriptor, "rb") if is_read_only else os.fdopen(descriptor, "r+b")
            )
            try:
                if not is_read_only:
                    _lock(descriptor)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN, errno.EDEADLK):
                    self.file.close()
                    raise _in_use(path) from None
                warn(
                    f"The file system of {path} has no locks. Start no second job on that "
                    "checkpoint."
                )
            _held.add(self._path)

    def release(self) -> None:
        with _guard:
            self.file.close()
            _held.discard(self._path)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, 2**30, os.SEEK_SET)  # Windows would keep readers from a locked byte.
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, 0, os.SEEK_SET)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _in_use(path: Path) -> RuntimeError:
    return RuntimeError(
        f"Another job is writing to the checkpoint {path}. Wait for it to end, or choose another "
        "path."
    )
