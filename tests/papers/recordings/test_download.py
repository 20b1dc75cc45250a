"""Test `sabinn data download` against a loopback server."""

import hashlib

import pytest
from support import loopback_server, sabinn

FILES = {"a01.hea": b"header", "a01r.dat": b"signals", "x01.dat": b"ecg", "../a02.hea": b"outside"}


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "site" / "apnea-ecg" / "1.0.0"
    folder.mkdir(parents=True)
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    listing = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in FILES.items())
    (folder / "SHA256SUMS.txt").write_text(listing)
    with loopback_server(tmp_path / "site") as url:
        yield (
            folder,
            lambda *what: sabinn("data", "download", *(what or ["apnea-ecg"]), "--out", tmp_path, "--mirror", url),
        )


@pytest.mark.slow
def test_a_damaged_file_is_not_kept_and_a_second_run_resumes(site, tmp_path):
    served, download = site
    (served / "a01r.dat").write_bytes(b"sign")
    result = download()
    assert (result.returncode, "a01r.dat: arrived damaged" in result.stderr) == (1, True)
    assert [path.name for path in (tmp_path / "apnea-ecg").iterdir()] == ["a01.hea"]
    (served / "a01r.dat").write_bytes(b"signals")
    (served / "a01.hea").unlink()
    assert download().returncode == 0
    assert sorted(path.name for path in (tmp_path / "apnea-ecg").iterdir()) == ["a01.hea", "a01r.dat"]
    assert not (tmp_path / "a02.hea").exists()


def test_the_ecg_comes_when_it_is_asked_for(site, tmp_path):
    assert site[1]("apnea-ecg", "--ecg").returncode == 0
    assert sorted(path.name for path in (tmp_path / "apnea-ecg").iterdir()) == ["a01.hea", "a01r.dat", "x01.dat"]


def test_a_file_of_the_users_is_not_replaced(site, tmp_path):
    (tmp_path / "apnea-ecg").mkdir()
    (tmp_path / "apnea-ecg" / "a01.hea").write_text("mine")
    assert site[1]().returncode == 2
    assert (tmp_path / "apnea-ecg" / "a01.hea").read_text() == "mine"


def test_a_server_without_the_data_set_is_named(site):
    result = site[1]("ucddb")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "ucddb/1.0.0/SHA256SUMS.txt: cannot be fetched (HTTP Error 404" in result.stderr
