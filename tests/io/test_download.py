import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import jaxsched as js
from jaxsched.io.benchmarks.catalogue import Download, downloads

FILE = "vrf/small/VFR10_5_1_Gap.txt"
BODY = b"10 5\n" + b"0 1 1 2 2 3 3 4 4 5\n" * 10


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.body = [], 200, BODY
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.delenv("JAXSCHED_DATA", raising=False)
        monkeypatch.setenv("JAXSCHED_CACHE", str(tmp_path))
        monkeypatch.setenv("JAXSCHED_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setitem(downloads(), FILE, Download("a/b/c.txt", hashlib.sha256(BODY).hexdigest()))
        yield server
        server.shutdown()


def test_first_use_downloads_and_later_use_does_not(server):
    for _ in range(2):
        assert js.load("vfr10_5_1").times.sum() == 150
    assert server.requests == ["/a/b/c.txt"]


def test_a_damaged_copy_in_the_cache_is_replaced(server, tmp_path):
    js.load("VFR10_5_1")
    (tmp_path / "benchmarks" / FILE).write_bytes(BODY.replace(b"3", b"9"))
    assert js.load("VFR10_5_1").times.sum() == 150


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [(200, BODY[:50], "broke off"), (200, BODY[::-1], "wrong checksum"), (404, BODY, "answered 404")],
)
def test_a_failed_download_leaves_nothing_and_can_be_repeated(server, tmp_path, status, body, message):
    server.status, server.body = status, body
    with pytest.raises(js.InputError, match=message):
        js.load("VFR10_5_1")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    server.status, server.body = 200, BODY
    assert js.load("VFR10_5_1").jobs == 10


def test_no_network(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(js.InputError, match=r"no network.*JAXSCHED_DATA"):
        js.load("VFR10_5_1")


def test_the_data_folder_comes_first(server, monkeypatch, tmp_path):
    (copy := tmp_path / "data" / FILE).parent.mkdir(parents=True)
    copy.write_bytes(BODY)
    monkeypatch.setenv("JAXSCHED_DATA", str(tmp_path / "data"))
    assert js.load("VFR10_5_1").jobs == 10
    assert server.requests == []


def test_the_pinned_checksums_are_those_of_the_public_files(data):
    for file, download in downloads().items():
        assert hashlib.sha256((data / file).read_bytes()).hexdigest() == download.sha256
