"""The release, unpacked from git, for benchmarks that hold the present code against it."""

import atexit
import io
import shutil
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

COMMIT = "0e35902"


class NoReleaseError(Exception):
    """Git cannot give the release. A benchmark prints the reason, and skips what needs it."""


@cache
def unpacked() -> Path:
    """A folder with the release's tree and no compiled code. It lasts until this process ends.

    Run the release in a child, with the folder as its working directory and its PYTHONPATH.
    """
    command = ["git", "archive", "--format=zip", COMMIT]
    try:
        result = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True)
    except OSError as error:
        raise NoReleaseError(f"git is needed to unpack the release: {error.strerror}") from error
    if result.returncode:
        reason = result.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise NoReleaseError(f"this copy lacks the release, commit {COMMIT} ({reason})")
    folder = Path(tempfile.mkdtemp(prefix="ecgstream-release-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    zipfile.ZipFile(io.BytesIO(result.stdout)).extractall(folder)
    return folder
