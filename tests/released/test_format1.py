"""What programs used and users stored with commit 2a7204e. The files in format1/ never change."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from released import surface

import sabinn
from sabinn import network
from sabinn.explore.sweep import load_sweep
from sabinn.papers.apnea_mlp import load_recipe
from sabinn.rtl import Core
from sabinn.verification import equivalence

STORED = Path(__file__).with_name("format1")
RELEASED = json.loads((STORED / "surface.json").read_text())
DESIGNS = pytest.mark.parametrize("name", RELEASED["ports"])


def test_every_name_takes_the_arguments_that_it_took():
    now = surface.names()
    for name, parameters in RELEASED["names"].items():
        positional = [each[:2] for each in parameters if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert [each[:2] for each in now[name][: len(positional)]] == positional, name
        assert {each[0] for each in parameters} <= {each[0] for each in now[name]}, name
        assert {each[0] for each in now[name] if each[2]} <= {each[0] for each in parameters if each[2]}, name


def test_every_command_has_the_flags_that_it_had():
    now = surface.commands()
    assert {name: set(flags) - set(now[name]) for name, flags in RELEASED["commands"].items()} == {
        name: set() for name in RELEASED["commands"]
    }


@DESIGNS
def test_a_model_opens_whole_and_is_written_back_the_same(name):
    model, report = sabinn.load_design(STORED / name).model, json.loads((STORED / name / "report.json").read_text())
    assert network.to_json(model) == (STORED / name / "model.json").read_text(encoding="utf-8")
    assert network.fingerprint(model) == report["provenance"]["model"]["fingerprint"]


@DESIGNS
def test_a_design_keeps_its_settings_and_its_ports(name, tmp_path):
    design, report = sabinn.load_design(STORED / name), json.loads((STORED / name / "report.json").read_text())
    assert design.settings.model_dump().items() >= report["settings"].items()
    sabinn.write_rtl(design, tmp_path)
    ports, released = surface.ports((tmp_path / "rtl" / f"{report['top']}.v").read_text()), RELEASED["ports"][name]
    assert ports[: len(released)] == released
    # A new input would be left open by what is wired to the released ports.
    assert all(port.startswith("output") for port in ports[len(released) :])


def test_the_verilog_of_a_serial_build_is_still_proved(tmp_path):
    model, sources = sabinn.load_design(STORED / "serial").model, sorted((STORED / "serial" / "rtl").iterdir())
    core = Core(model, "serial", "", {}, 10, 1, 0, 0, "")
    assert equivalence.check_equivalence(core, sources, tmp_path).status == "pass"
    other = replace(model, layers=(model.layers[0], replace(model.layers[1], bias=(-5,))))
    assert equivalence.check_equivalence(replace(core, model=other), sources, tmp_path).status == "fail"


def test_a_night_is_still_made_and_checked_through_network():
    model = sabinn.load_design(STORED / "monitor").model
    assert model.night == network.Night(model.night.source, model.night.beats_ms, model.night.spo2)
    with pytest.raises(network.ModelError, match=r"night\.spo2: has 1 values"):
        replace(model, night=network.Night("short", (), (96,)))


def test_recipes_sweeps_and_reports_open():
    assert load_recipe(STORED / "recipe.yaml").hidden == [8, 12, 6, 4]
    assert list(load_sweep(STORED / "sweep.yaml").designs) == ["sabinn16", "sabinn8"]
    rows = sabinn.compare([STORED / "sabinn8", STORED / "monitor"]).rows
    assert (rows["logic_cells"][1], rows["check.lvs"]) == (993, ["pass", "pass"])
