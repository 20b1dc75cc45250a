"""The code blocks of docs/tutorial.md, run as they stand."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec

import pytest
from support import REPO, TIMING, require

from sabinn import evaluate_samples

pytestmark = pytest.mark.slow

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (REPO / "docs" / "tutorial.md").read_text(), re.DOTALL)


def run(block, folder):
    language, code = block
    prelude = 'sabinn() { "$PYTHON" -m sabinn "$@"; }\n'
    command = [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", prelude + code]
    variables = os.environ | {"PYTHON": sys.executable} | ({"SABINN_TIMING_LIBS": str(TIMING[1])} if TIMING else {})
    result = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require(find_spec("tensorflow") and find_spec("sklearn"), "needs the extra `train`, and scikit-learn")
    place = tmp_path_factory.mktemp("tutorial")
    for block in BLOCKS[:-1]:
        run(block, place)
    return place


def test_the_imported_network_reads_digits(folder):
    assert evaluate_samples(folder / "digits", folder / "test.npz")["accuracy"] > 0.9
    assert set((folder / "classes.csv").read_text().split()) == {"class", "0", "1", "2", "3"}


def test_the_build_gives_a_checked_gds(folder):
    run(BLOCKS[-1], folder)
    report = json.loads((folder / "chip" / "report.json").read_text())
    assert all((folder / "chip" / name).stat().st_size for name in ("gds/sabinn_core.gds", "ports.json"))
    assert "fail" not in report["checks"].values()
    assert report["checks"]["equivalence"] == report["checks"]["drc"] == "pass"
    areas = [layer["area_um2"] for layer in report["layers"][1:]]
    assert sum(areas) == pytest.approx(report["metrics"]["logic_area_um2"], rel=1e-4)
    assert "Confusion matrix" in (folder / "chip" / "report.html").read_text()
