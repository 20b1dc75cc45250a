"""Tests the FPGA project by simulating its top level through the switches or the serial port."""

import json
import re
import subprocess
from itertools import product
from pathlib import Path

import pytest
from strategies import graph_that_gives
from support import TINY_MODEL, sabinn

from sabinn.design import load_design
from sabinn.network import answers, classify, to_json
from sabinn.verification import vectors

pytestmark = pytest.mark.slow


def test_the_board_shows_the_models_class_and_every_port_has_a_pin(tmp_path):
    result = sabinn("fpga", "sabinn8", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    counts = json.loads((tmp_path / "fpga.json").read_text())
    assert 0 < counts["chosen"]["luts"] < next(row["luts"] for row in counts["styles"] if row["style"] == "parallel")
    assert counts["met"]["luts"] == (counts["chosen"]["luts"] <= 108)
    sources = [Path(__file__).with_name("panel_bench.v"), *(tmp_path / "rtl").iterdir()]
    subprocess.run(["iverilog", "-o", tmp_path / "bench", *sources], check=True)
    shown = subprocess.run(["vvp", tmp_path / "bench"], capture_output=True, text=True, check=True).stdout.split()
    classes = classify(load_design("sabinn8").model, list(product(range(20), repeat=2)))
    assert shown == [("1000000", "1111001")[value] for value in classes]
    pins = re.findall(r"PACKAGE_PIN (\w+)", (tmp_path / "sabinn_nexys.xdc").read_text())
    assert len(set(pins)) == len(pins) == 2 + 16 + 7 + 8


@pytest.mark.parametrize(
    ("kind", "style"), [("wide", "parallel"), ("class", "serial"), ("numbers", "serial"), ("numbers", "parallel")]
)
def test_what_the_switches_cannot_set_goes_through_the_serial_port(kind, style, tmp_path):
    wide = TINY_MODEL | {"inputs": [{"name": "a", "min": 0, "max": 511}, {"name": "b", "min": 0, "max": 255}]}
    (tmp_path / "model.json").write_text(json.dumps(wide) if kind == "wide" else to_json(graph_that_gives(kind)))
    result = sabinn("fpga", tmp_path / "model.json", "--style", style, "--out", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    model = load_design(tmp_path / "model.json").model
    ports = json.loads((tmp_path / "out/ports.json").read_text())
    rows = vectors.uniform(model, 4)
    sources = sorted((tmp_path / "out" / "rtl").iterdir())
    answer_bits = ports["class_bits"] or ports["outputs"][0]["bits"]

    def in_bytes(numbers, bits):
        size = (bits + 7) // 8
        return [f"{byte:02x}" for n in numbers.ravel().tolist() for byte in (n % 256**size).to_bytes(size, "little")]

    sent = in_bytes(rows, ports["input_bits"])
    expected = in_bytes(answers(model, rows), answer_bits)
    (tmp_path / "sent.hex").write_text("\n".join(sent))
    sizes = ["-Pbench.SAMPLES=4", f"-Pbench.SENT={len(sent) // 4}", f"-Pbench.RETURNED={len(expected) // 4}"]
    bench = Path(__file__).with_name("serial_bench.v")
    subprocess.run(["iverilog", *sizes, "-o", tmp_path / "bench", bench, *sources], check=True)
    received = subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert received.split() == expected
    subprocess.run(["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_nexys", *sources], check=True)


def test_a_block_with_a_front_end_goes_on_the_board_whole(tmp_path):
    result = sabinn("fpga", "monitor", "--style", "boundary", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / "fpga.json").read_text())["met"] == {}
    assert "19'd390625" in (tmp_path / "rtl" / "sabinn_nexys.v").read_text(), "1/128 s at 50 MHz"
    sources = [Path(__file__).with_name("panel_bench.v"), *(tmp_path / "rtl").iterdir()]
    subprocess.run(["iverilog", "-o", tmp_path / "bench", *sources], check=True)
    shown = subprocess.run(["vvp", tmp_path / "bench"], capture_output=True, text=True, check=True).stdout.split()
    assert set(shown) == {"0111111"}, "a dash, since no window has had signal"
