import json
import re
import subprocess
from itertools import product
from pathlib import Path

from support import TINY_MODEL, sabinn

from sabinn.design import load_design
from sabinn.network import classify


def test_the_board_shows_the_models_class_and_every_port_has_a_pin(tmp_path):
    result = sabinn("fpga", "sabinn8", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    counts = json.loads((tmp_path / "fpga.json").read_text())
    assert 0 < counts["chosen"]["luts"] < next(row["luts"] for row in counts["styles"] if row["style"] == "parallel")
    assert counts["met"]["luts"] == (counts["chosen"]["luts"] <= 108)
    sources = [Path(__file__).with_name("fpga_bench.v"), *(tmp_path / "rtl").iterdir()]
    subprocess.run(["iverilog", "-o", tmp_path / "bench", *sources], check=True)
    shown = subprocess.run(["vvp", tmp_path / "bench"], capture_output=True, text=True, check=True).stdout.split()
    classes = classify(load_design("sabinn8").model, list(product(range(20), repeat=2)))
    assert shown == [("1000000", "1111001")[value] for value in classes]
    pins = re.findall(r"PACKAGE_PIN (\w+)", (tmp_path / "sabinn_nexys.xdc").read_text())
    assert len(set(pins)) == len(pins) == 2 + 16 + 7 + 8


def test_an_input_too_wide_for_its_switches_is_refused(tmp_path):
    wide = TINY_MODEL | {"inputs": [{"name": "a", "min": 0, "max": 511}, {"name": "b", "min": 0, "max": 255}]}
    (tmp_path / "wide.json").write_text(json.dumps(wide))
    result = sabinn("fpga", tmp_path / "wide.json", "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "'a' needs 9 of the board's 16 switches, and can have 8" in result.stderr


def test_a_block_with_a_front_end_goes_on_the_board_whole(tmp_path):
    result = sabinn("fpga", "monitor", "--style", "boundary", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / "fpga.json").read_text())["met"] == {}
    assert "19'd390625" in (tmp_path / "rtl" / "sabinn_nexys.v").read_text(), "1/128 s at 50 MHz"
    sources = [Path(__file__).with_name("fpga_bench.v"), *(tmp_path / "rtl").iterdir()]
    subprocess.run(["iverilog", "-o", tmp_path / "bench", *sources], check=True)
    shown = subprocess.run(["vvp", tmp_path / "bench"], capture_output=True, text=True, check=True).stdout.split()
    assert set(shown) == {"0111111"}, "a dash, since no window has had signal"
