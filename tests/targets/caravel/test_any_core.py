"""Tests cores with a stream interface, many classes or numeric outputs on Caravel's bus."""

import subprocess

import pytest
from strategies import graph_that_gives
from support import sabinn

from sabinn import network
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.targets.caravel import simulation

pytestmark = pytest.mark.slow


def write_sources(kind, style, folder):
    (folder / "model.json").write_text(network.to_json(graph_that_gives(kind)))
    result = sabinn("caravel", folder / "model.json", "--style", style, "--sources-only", "--out", folder / "out")
    assert result.returncode == 0, result.stderr
    return folder / "out"


@pytest.mark.parametrize("style", ["parallel", "serial"])
@pytest.mark.parametrize("kind", ["class", "numbers"])
def test_the_bus_and_the_analyser_get_the_models_answers(kind, style, tmp_path):
    verilog = write_sources(kind, style, tmp_path) / "verilog"
    check = simulation.check_with_cocotb(verilog / "dv", DesignUnderTest("", sorted(verilog.glob("rtl/*.v"))), tmp_path)
    assert check.status == "pass", check.evidence
    lint = ["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_peripheral"]
    subprocess.run([*lint, *verilog.glob("rtl/sabinn_*.v")], check=True)
