import json

import pytest
from filelock import FileLock
from support import SMALL_MODEL, TIMING, sabinn

AWKWARD = {"LC_ALL": "C", "PYTHONIOENCODING": "latin-1"}
DESIGN = """
name: '<b>$(x) [y] | */ é'
targets:
  figures:
    - {name: small, figure: metrics/die_area_mm2, at_most: 0.01, unit: mm²}
    - {name: accuracy, figure: accuracy/random_split/accuracy, at_least: 0.9, unit: "%"}
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow each test that needs one of the layouts below, so that `make quick` leaves it out."""
    for item in items:
        if {"built", "tile"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """A real build of a small network, made once for all workers.

    Its folder has a space and an accent, which its locale cannot spell, and its output is in a third encoding.
    """
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "petit modèle"
    with FileLock(f"{folder}.lock"):
        if not (folder / "out" / "report.json").exists():
            folder.mkdir(exist_ok=True)
            (folder / "model.json").write_text(json.dumps(SMALL_MODEL))
            (folder / "design.yaml").write_text(DESIGN, encoding="utf-8")
            result = sabinn("build", folder, "--out", folder / "out", *TIMING, env=AWKWARD)
            assert result.returncode == 0, result.stdout + result.stderr
    return folder / "out"


@pytest.fixture(scope="session")
def tile(tmp_path_factory, worker_id):
    """A real Tiny Tapeout repository of a small network, made once for all workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "ma tuile é"
    with FileLock(f"{folder}.lock"):
        if not (folder / "out" / "report.json").exists():
            folder.mkdir(exist_ok=True)
            (folder / "model.json").write_text(json.dumps(SMALL_MODEL))
            (folder / "design.yaml").write_text(DESIGN, encoding="utf-8")
            result = sabinn("tinytapeout", folder, "--out", folder / "out", "--author", "A. Tester", *TIMING)
            assert result.returncode == 0, result.stdout + result.stderr
    return folder / "out"
