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
            pass

        def do_GET(self):
            requests.append(self.path)
            failure = self.server.failures.pop(0) if self.server.failures else None
            if failure is None:
                super().do_GET()
            elif failure != "hang up":
                self.send_error(failure)

    httpd = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=root))
    httpd.failures = []
    threading.Thread(target=partial(httpd.serve_forever, 0.01), daemon=True).start()
    monkeypatch.setattr(remote, "BASE_URL", f"http://127.0.0.1:{httpd.server_port}/")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(remote, "_WAITS", (0, 0, 0))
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


def test_a_passing_failure_is_tried_again(server, monkeypatch):
    root, requests, httpd = server
    publish(root, monkeypatch, "maiquetia", np.array([0.0, 2.5]))
    for failures, tries in (([404], 1), ([503] * 9, 4)):
        requests[:], httpd.failures = [], failures
        with pytest.raises(OSError, match="Could not download"):
            sme.datasets.fetch_maiquetia()
        assert len(requests) == tries
    httpd.failures = [503, "hang up", 429]
    assert len(sme.datasets.fetch_maiquetia()) == 2


@pytest.mark.parametrize("name", sme.datasets.__all__)
def test_no_data_set_has_an_impossible_value(name, request):
    if name.startswith("fetch"):
        request.getfixturevalue("reference")
    data = getattr(sme.datasets, name)()
    if "year" in data:
        assert (data["year"].diff()[1:] == 1).all()
    if "venice" in name:
        levels = data.drop(columns="year")
        assert not (levels.diff(axis=1) > 0).any(axis=None)
        assert not (levels.notna().astype(int).diff(axis=1) > 0).any(axis=None)
        assert levels.stack().dropna().between(50, 200).all()
    elif "portpirie" in name:
        assert data["sea_level"].between(3.5, 4.7).all()
    elif "maiquetia" in name:
        assert data["rain"].between(0, 411).all()
        assert data["date"].iloc[-1] == pd.Timestamp("1999-12-31")
    else:
        assert data["age"].between(data["entry_age"], data["max_age"]).all()
        assert data["age"].between(104.99, 122.5).all()
        assert set(data["gender"]) == {"female", "male"}
