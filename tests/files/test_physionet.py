"""Against a server on loopback that is laid out as PhysioNet is."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from wfdb.io import download

import ecgstream
from tests.files.helpers import assert_refused, assert_same, counts, described, saved


@pytest.fixture(autouse=True)
def requests(tmp_path_factory, monkeypatch):
    root, seen = tmp_path_factory.mktemp("site"), []
    (root / "content/testdb").mkdir(parents=True)
    (root / "content/testdb/index.html").write_text("<p>Version: 1.0.0</p>\n")
    (database := root / "files/testdb/1.0.0").mkdir(parents=True)
    saved(described(3), str(database / "100.hea"))
    (database / "both.hea").write_text("both/2 2 360 2160\n100 1080\n100 1080\n")

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            seen.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        site = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "PN_CONTENT_URL", f"{site}/content/")
        monkeypatch.setattr(download.config, "db_index_url", f"{site}/files/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield seen
        server.shutdown()


@pytest.mark.parametrize("name", ["testdb/100", "testdb/1.0.0/100.hea"])
def test_a_record_by_name_with_its_annotations(name):
    recording = ecgstream.read(f"physionet:{name}")
    assert_same(recording, described(3))
    assert recording.metadata == described(3).metadata
    assert not list(Path().iterdir())


def test_a_record_in_segments():
    assert counts(ecgstream.read("physionet:testdb/both")) == [2 * c for c in counts(described(3))]


def test_what_is_not_there_is_named(cli):
    assert_refused(cli, "has no testdb/1.0.0/999.hea", "info", "physionet:testdb/999")
    assert_refused(cli, "database nodb", "info", "physionet:nodb/100")


def test_no_other_name_makes_a_request(cli, requests):
    assert_refused(cli, "no such file", "info", "testdb/100")
    assert_refused(cli, "DATABASE/RECORD", "info", "physionet:testdb/../100", status=2)
    assert requests == []
