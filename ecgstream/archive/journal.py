"""Remembers which outputs are finished and from what, so that a run can be taken up again."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import get_type_hints

from ecgstream.archive.task import Result, digest
from ecgstream.errors import InputError
from ecgstream.files.formats import TEXT

NAME = ".ecgstream-batch.jsonl"
# Lines without this key are from a version that misread some tables and gave no sign of it.
_SOUND_TABLES = "sound_tables"
_KINDS = get_type_hints(Result)


class Journal:
    """A line an output, only ever appended. One that is lost or torn costs a second check."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self._file = self.path.open("a+b")
        self._lock()
        self._file.seek(0)
        self._known: dict[tuple[str, str], Result] = {}
        self._doubted: set[tuple[str, str]] = set()
        line = b"\n"
        for line in self._file:
            with suppress(LookupError, TypeError, ValueError):
                entry = json.loads(line)
                result = Result(**entry["result"])
                if all(isinstance(getattr(result, name), kind) for name, kind in _KINDS.items()):
                    self._known[key := (result.input, entry["stamp"])] = result
                    (self._doubted.discard if _SOUND_TABLES in entry else self._doubted.add)(key)
        if not line.endswith(b"\n"):
            self._file.write(b"\n")

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(f"another batch is writing to {self.path.parent}") from None
        except OSError:
            pass  # some network file systems have no locks

    def finished(self, name: str, stamp: str, output: str) -> Result | None:
        """The earlier result, if the stamp is the same and the output is still what was written."""
        with suppress(OSError):
            result = self._known.get((name, stamp))
            if result and (path := self.path.parent / output).is_file():
                return result if digest(path) == result.sha256 else None
        return None

    def is_doubted(self, name: str, stamp: str) -> bool:
        """Whether the earlier result is that of a table which may have been misread."""
        return (name, stamp) in self._doubted and name.lower().endswith(TEXT.suffixes)

    def add(self, result: Result, stamp: str) -> None:
        """`stamp` stands for the input's state and the settings."""
        entry = {"stamp": stamp, "result": vars(result), _SOUND_TABLES: True}
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()

    def close(self) -> None:
        """Let another run in."""
        self._file.close()
