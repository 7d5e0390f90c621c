"""Where frames go as they complete: a file, or any other Output."""

import errno
import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from typing import Protocol, runtime_checkable

from ecgstream.errors import InputError
from ecgstream.files.atomic import check_target, hidden_name
from ecgstream.live.status import Status

SYNC_S = 5.0


class Output(Protocol):
    """Takes whole frames. Only the file may make the caller wait."""

    def write(self, frames: bytes) -> None:
        """Take the next frames."""

    def close(self) -> None:
        """There are no more."""


@runtime_checkable
class Rewritable(Protocol):
    """An Output that can take back what it was given."""

    def begin_again(self) -> None:
        """The next frames start a stream that replaces all so far."""


class LiveFile:
    """Appears with its first frame in it; each later one goes straight to the system.

    Another thread syncs it to the disk every SYNC_S, so that a slow sync delays no frame.
    """

    def __init__(self, path: Path, force: bool, status: Status) -> None:
        self.path, self._force, self._status = path, force, status
        self._descriptor: int | None = None
        self._written = self._synced = self._links = 0
        self._has_name = False  # whether `path` held our own draft when we began again
        self._sync_fault: str | None = None
        self._closing = threading.Event()
        # Better to fail now than when the first segment is in.
        check_target(path, force)
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: {os.strerror(errno.EACCES)}")

    def write(self, frames: bytes) -> None:
        """Append the frames."""
        try:
            if self._descriptor is None:
                self._create(frames)
                return
            rest = memoryview(frames)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            kept = "; it keeps all the segments before this one" if self._written else ""
            raise InputError(f"cannot write {self.path}: {error.strerror}{kept}") from error
        self._written += len(frames)

    def begin_again(self) -> None:
        """The file stays as it is until the next frames replace it, all at once."""
        if self._descriptor is not None:
            with suppress(OSError):  # it may have been moved, and another file given its name
                self._has_name = os.path.samestat(os.fstat(self._descriptor), self.path.stat())
        self._shut()

    def close(self) -> None:
        """Sync and close the file."""
        self._shut()
        fault, self._sync_fault = self._sync_fault, None
        if fault is not None:
            raise InputError(fault)

    def _shut(self) -> None:
        if self._descriptor is None:
            return
        self._closing.set()
        self._syncer.join()
        self._sync()
        os.close(self._descriptor)
        self._descriptor = None
        self._closing.clear()

    def _create(self, frames: bytes) -> None:
        # A kill or a full disk must leave neither an empty file nor a former one destroyed.
        hidden, is_ours, self._has_name = hidden_name(self.path), self._has_name, False
        try:
            hidden.write_bytes(frames)
            if is_ours:  # a power cut must find one whole version or the other
                with hidden.open("ab") as file:
                    _sync_if_able(file.fileno())
                with suppress(OSError):  # its owner may have made it private meanwhile
                    shutil.copymode(self.path, hidden)
            check_target(self.path, self._force or is_ours)  # it may have appeared meanwhile
            hidden.replace(self.path)
        finally:
            hidden.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
        self._descriptor, self._written = os.open(self.path, flags), len(frames)
        self._links = os.fstat(self._descriptor).st_nlink  # not every file system counts them
        if str(self.path) not in self._status.files:
            self._status.files.append(str(self.path))
        self._synced, self._syncer = 0, threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def _keep_synced(self) -> None:
        self._sync()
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
            if self._links and not os.fstat(self._descriptor).st_nlink:
                raise OSError(errno.ENOENT, "it was deleted or replaced")
            _sync_if_able(self._descriptor)
        except OSError as error:
            if self._sync_fault is None:
                self._sync_fault = f"{self.path} may not be on the disk: {error.strerror}"
                if not self._closing.is_set():
                    self._status.note(self._sync_fault)


def _sync_if_able(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # not every file system can sync
            raise
