import hashlib
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sm_extremes as sme
from sm_extremes.datasets import remote


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve a folder on loopback in place of the real host; yield it and the requests."""
    requests, root = [], tmp_path / "site"
    root.mkdir()

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *args):
            requests.append(self.path)

    httpd = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=root))
    threading.Thread(target=partial(httpd.serve_forever, 0.01), daemon=True).start()
    monkeypatch.setattr(remote, "BASE_URL", f"http://127.0.0.1:{httpd.server_port}/")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("SM_EXTREMES_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield root, requests, httpd
    httpd.shutdown()
    httpd.server_close()


def publish(root, monkeypatch, name, content):
    rdata = pytest.importorskip("rdata", minversion="1.0", reason="this rdata cannot write files")
    rdata.write_rda(root / f"{name}.rda", {name: content})
    checksum = hashlib.sha256((root / f"{name}.rda").read_bytes()).hexdigest()
    monkeypatch.setitem(remote.FILES, name, ("", checksum))


def test_bundled_data():
    venice = sme.datasets.load_venice().set_index("year")
    assert (venice.loc[1966, "r1"], venice.loc[1935].count(), venice.count().sum()) == (194, 6, 506)
    assert sme.datasets.load_portpirie()["sea_level"].max() == 4.69


def test_a_file_is_downloaded_once(server, monkeypatch):
    root, requests, _ = server
    publish(root, monkeypatch, "maiquetia", np.array([0.0, 2.5, 7.0]))
    for _ in range(2):
        data = sme.datasets.fetch_maiquetia()
        assert data.iloc[-1].tolist() == [pd.Timestamp("1961-01-03"), 7.0]
    assert requests == ["/maiquetia.rda"]


def test_a_wrong_checksum_is_refused(server, monkeypatch):
    root, requests, _ = server
    publish(root, monkeypatch, "venice", pd.DataFrame({"year": [1900.0], "r1": [90.0]}))
    monkeypatch.setenv("SM_EXTREMES_DATA", str(root))
    assert (sme.datasets.fetch_venice().to_dict("list"), requests) == (
        {"year": [1900], "r1": [90]},
        [],
    )
    (root / "venice.rda").write_bytes(b"other")
    with pytest.raises(ValueError, match="checksum"):
        sme.datasets.fetch_venice()
    monkeypatch.delenv("SM_EXTREMES_DATA")
    with pytest.raises(ValueError, match="SHA256"):
        sme.datasets.fetch_venice()


def test_the_misprint_in_venice_is_corrected(server, monkeypatch):
    levels = {"year": [2018.0, 2019], "r4": [130.0, 144], "r5": [44.0, 44], "r6": [40.0, 139]}
    publish(server[0], monkeypatch, "venice", pd.DataFrame(levels))
    assert sme.datasets.fetch_venice()["r5"].tolist() == [44, 144]


def test_offline_the_error_says_what_to_do(server):
    server[2].shutdown()
    server[2].server_close()
    with pytest.raises(OSError, match=r"french\.rda.*SM_EXTREMES_DATA"):
        sme.datasets.fetch_french_lifetimes()


def test_the_real_files(server, reference):
    for name, (folder, _) in remote.FILES.items():
        (server[0] / folder).mkdir(parents=True, exist_ok=True)
        shutil.copy(reference / "data" / "raw" / f"{name}.rda", server[0] / folder)
    expected = {name: pd.read_csv(reference / "data" / f"{name}.csv") for name in remote.FILES}
    assert_allclose(sme.datasets.fetch_venice(), expected["venice"])
    assert_allclose(sme.datasets.fetch_maiquetia()["rain"], expected["maiquetia"]["rain"])
    french = sme.datasets.fetch_french_lifetimes()
    for column in ("age", "entry_age", "max_age"):
        assert_allclose(np.sort(french[column]), np.sort(expected["french"][column]), atol=1e-6)
    assert_allclose((french["death_date"] - french["birth_date"]).dt.days / 365.25, french["age"])
