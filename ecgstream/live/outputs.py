"""Where frames go as they complete: a file, or any other Output."""

import errno
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from ecgstream.errors import InputError
from ecgstream.files.output import check_target
from ecgstream.live.status import Status

SYNC_S = 5.0


class Output(Protocol):
    """Takes whole frames. Only the file may make the caller wait."""

    def write(self, frames: bytes) -> None:
        """Take the next frames."""

    def close(self) -> None:
        """There are no more."""


class LiveFile:
    """Made under its final name at the first frame; each frame goes straight to the system.

    Another thread syncs it to the disk every SYNC_S, so that a slow sync delays no frame.
    """

    def __init__(self, path: Path, force: bool, status: Status) -> None:
        self.path, self._force, self._status = path, force, status
        self._descriptor: int | None = None
        self._written = self._synced = 0
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        # Better to fail now than when the first segment is in.
        check_target(path, force)
        try:
            if not path.exists():
                tempfile.TemporaryFile(dir=path.parent).close()
            elif not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error

    def write(self, frames: bytes) -> None:
        """Append the frames."""
        try:
            if self._descriptor is None:
                flags = os.O_WRONLY | os.O_CREAT | (os.O_TRUNC if self._force else os.O_EXCL)
                self._descriptor = os.open(self.path, flags | getattr(os, "O_BINARY", 0), 0o666)
                self._status.files.append(str(self.path))
                self._syncer.start()
            rest = memoryview(frames)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            kept = "; it keeps all the segments before this one" if self._written else ""
            raise InputError(f"cannot write {self.path}: {error.strerror}{kept}") from error
        self._written += len(frames)

    def close(self) -> None:
        """Sync and close the file. One that never got a whole frame is removed."""
        if self._descriptor is None:
            return
        self._closing.set()
        self._syncer.join()
        self._sync()
        os.close(self._descriptor)
        self._descriptor = None
        if not self._written:
            self.path.unlink()

    def _keep_synced(self) -> None:
        with suppress(OSError):  # the file's name must outlive a power cut too
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        while not self._closing.wait(SYNC_S):
            self._sync()

    def _sync(self) -> None:
        if self._descriptor is None or self._synced == self._written:
            return
        self._synced = self._written
        try:
            os.fsync(self._descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file system can
                self._status.note(f"{self.path} may not be on the disk: {error.strerror}")
