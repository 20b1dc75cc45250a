"""What programs used, and users stored, with each release.

format1/ is from commit 2a7204e and format2/ from commit 687b062. Their files never change.
"""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from released import surface

import sabinn
from sabinn import network
from sabinn.explore.sweep import load_sweep
from sabinn.papers.apnea_mlp import load_recipe
from sabinn.pipeline import finished
from sabinn.rtl import Core
from sabinn.training import registry
from sabinn.verification import equivalence

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format1"
FORMAT_2 = HERE / "format2"
SURFACES = {folder.name: json.loads((folder / "surface.json").read_text()) for folder in (FORMAT_1, FORMAT_2)}
RELEASES = pytest.mark.parametrize("release", SURFACES)
REPORTED_DESIGNS = [str(path.parent.relative_to(HERE)) for path in sorted(HERE.glob("*/*/report.json"))]


def read_report(name):
    return json.loads((HERE / name / "report.json").read_text(encoding="utf-8"))


def generated_ports(design, top, folder):
    sabinn.write_rtl(design, folder)
    return surface.ports((folder / "rtl" / f"{top}.v").read_text())


def assert_keeps_ports(ports, released):
    assert ports[: len(released)] == released
    # A new input would be left open by whatever is wired to the released ports.
    assert all(port.startswith("output") for port in ports[len(released) :])


@RELEASES
def test_every_name_takes_the_arguments_that_it_took(release):
    current = surface.names()
    for name, released in SURFACES[release]["names"].items():
        before = [surface.Parameter(*parameter) for parameter in released]
        now = current[name]
        positional = [(each.name, each.kind) for each in before if each.kind == "POSITIONAL_OR_KEYWORD"]
        assert [(each.name, each.kind) for each in now[: len(positional)]] == positional, name
        assert {each.name for each in before} <= {each.name for each in now}, name
        assert {each.name for each in now if each.required} <= {each.name for each in before if each.required}, name


@RELEASES
def test_every_command_has_the_flags_that_it_had(release):
    current = surface.commands()
    for command, flags in SURFACES[release]["commands"].items():
        assert set(flags) <= set(current[command]), command


@pytest.mark.parametrize("name", [*REPORTED_DESIGNS, "format2/logistic"])
def test_a_model_opens_whole_and_is_written_back_the_same(name):
    model = sabinn.load_design(HERE / name).model
    assert network.to_json(model) == (HERE / name / "model.json").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", REPORTED_DESIGNS)
def test_a_model_keeps_its_fingerprint(name):
    model = sabinn.load_design(HERE / name).model
    assert network.fingerprint(model) == read_report(name)["provenance"]["model"]["fingerprint"]


@pytest.mark.parametrize("name", SURFACES["format1"]["ports"])
def test_a_design_of_format_1_keeps_its_settings_and_its_ports(name, tmp_path):
    design = sabinn.load_design(FORMAT_1 / name)
    report = read_report(f"format1/{name}")
    assert design.settings.model_dump().items() >= report["settings"].items()
    assert_keeps_ports(generated_ports(design, report["top"], tmp_path), SURFACES["format1"]["ports"][name])


@pytest.mark.slow
@pytest.mark.parametrize("case", SURFACES["format2"]["designs"])
def test_a_design_of_the_second_release_keeps_its_ports_and_its_fingerprint(case, tmp_path):
    """A case is a stored or a bundled design, and perhaps a style."""
    name, _, style = case.partition(" ")
    released = SURFACES["format2"]["designs"][case]
    design = sabinn.load_design(HERE / name if "/" in name else name).with_settings(style=style or None)
    assert network.fingerprint(design.model) == released["fingerprint"]
    assert_keeps_ports(generated_ports(design, released["top"], tmp_path), released["ports"])


def test_the_verilog_of_a_serial_build_of_format_1_is_still_proved(tmp_path):
    model = sabinn.load_design(FORMAT_1 / "serial").model
    sources = sorted((FORMAT_1 / "serial" / "rtl").iterdir())
    core = Core(model, "serial", "", {}, 10, 1, 0, 0, "")
    assert equivalence.check_equivalence(core, sources, tmp_path).status == "pass"
    other = replace(model, layers=(model.layers[0], replace(model.layers[1], bias=(-5,))))
    assert equivalence.check_equivalence(replace(core, model=other), sources, tmp_path).status == "fail"


def test_the_verilog_of_a_mac_engine_of_format_2_is_still_proved(tmp_path):
    _, design, block = finished.open_folder(FORMAT_2 / "convolution")
    sources = sorted((FORMAT_2 / "convolution" / "rtl").iterdir())
    assert equivalence.check_equivalence(block.core, sources, tmp_path).status == "pass"

    convolution, *other_layers = design.model.layers
    first_row, *other_rows = convolution.weights
    altered = replace(convolution, weights=(tuple(weight + 1 for weight in first_row), *other_rows))
    other = replace(design.model, layers=(altered, *other_layers))
    assert equivalence.check_equivalence(replace(block.core, model=other), sources, tmp_path).status == "fail"


def test_recipes_sweeps_and_reports_of_format_1_open():
    assert load_recipe(FORMAT_1 / "recipe.yaml").hidden == [8, 12, 6, 4]
    assert list(load_sweep(FORMAT_1 / "sweep.yaml").designs) == ["sabinn16", "sabinn8"]
    rows = sabinn.compare([FORMAT_1 / "sabinn8", FORMAT_1 / "monitor"]).rows
    assert rows["logic_cells"][1] == 993
    assert rows["check.lvs"] == ["pass", "pass"]


def test_recipes_sweeps_and_reports_of_the_second_release_open():
    recipe = FORMAT_2 / "recipe.yaml"
    assert registry.method_of_recipe(recipe).brings_data(recipe)
    assert list(load_sweep(FORMAT_2 / "sweep.yaml").designs) == ["convolution", "logistic"]
    names = ["format2/digits", "format2/infant-spiking", "format2/eeg", "format2/convolution"]
    rows = sabinn.compare([HERE / name for name in names]).rows
    assert rows["logic_cells"] == [read_report(name)["metrics"]["logic_cells"] for name in names]
