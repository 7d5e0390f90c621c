import os
import subprocess
import sys
from pathlib import Path

from ecgstream.kernels import jit, rle


def test_kernels_release_the_gil():
    assert rle.rle_encode_rows.targetoptions["nogil"]


def test_the_cache_goes_stale_when_an_imported_kernel_file_changes(monkeypatch):
    stamp = rle.rle_encode_rows._cache._cache_file._source_stamp
    assert stamp == jit._fingerprint(Path(rle.__file__))
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda p: read(p) + b"#" * (p.name == "machine.py"))
    jit._fingerprint.cache_clear()
    changed = jit._fingerprint(Path(rle.__file__))
    jit._fingerprint.cache_clear()
    assert changed != stamp


def test_a_read_only_install_with_no_cache_folder_runs_uncached(tmp_path):
    # Root can write anywhere, so leave Numba one place to try, and put a file in its way.
    (tmp_path / "file").touch()
    environment = {
        **os.environ,
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    script = (
        "from ecgstream.stream import frames;"
        "print(frames.frame_standalone(b'a').hex(), frames.write_frames.stats.cache_path)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert result.stdout.split() == ["e86143beb700", "None"]
