import re
import subprocess
import sys

import pytest
from support import REPO

import sabinn


def test_every_public_name_is_documented():
    manual = (REPO / "docs" / "api.md").read_text()
    for name in sabinn.__all__:
        assert re.search(rf"`{name}\b", manual), name
        assert getattr(sabinn, name).__doc__


def test_the_functions_do_what_the_commands_do(tmp_path):
    design = sabinn.load_design("sabinn8").with_settings(style="serial")
    assert any("module sabinn_core" in path.read_text() for path in sabinn.write_rtl(design, tmp_path))
    assert {check.status for check in sabinn.prove(design).values()} == {"pass"}
    with pytest.raises(sabinn.InputError, match="no such design"):
        sabinn.build("nothing", tmp_path)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "sabinn", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert not re.findall(r"\b(numpy|pydantic|rich|distributed|klayout)\b", imports)


def test_predict_loads_no_solver_and_no_plotting(tmp_path):
    (night := tmp_path / "night.csv").write_text("t_s,spo2\n" + "".join(f"{t},{96 + t % 2}\n" for t in range(60)))
    command = [sys.executable, "-X", "importtime", "-m", "sabinn", "predict", "monitor", "--spo2", night]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imports
    assert not re.findall(r"\b(matplotlib|z3|scipy|numba)\b", imports)
