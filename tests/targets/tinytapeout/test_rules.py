"""Plants a fault against each of the shuttle's rules in a real tile, and expects that rule to fail."""

import re
import shutil

import klayout.db as kdb
import pytest
import yaml

from sabinn.asic.signoff.drc import check_drc
from sabinn.asic.signoff.magic_drc import check_magic_drc
from sabinn.targets.tinytapeout import rules
from sabinn.targets.tinytapeout.abstract import lef_from_gds
from sabinn.targets.tinytapeout.layers import read_cell
from sabinn.util.checks import Check

CLEAN = Check("pass", "clean")


def top_of(folder):
    return next((folder / "gds").glob("*.gds")).stem


def run_rule(folder, name, top=None, drc=CLEAN):
    return rules.run_rule(rules.rules_for(folder, top or top_of(folder), drc, folder.parent / "scratch")[name])


@pytest.fixture
def copy(tile, tmp_path):
    for part in ("docs", "gds", "src"):
        shutil.copytree(tile / part, tmp_path / "a tile" / part)
    shutil.copy(tile / "info.yaml", tmp_path / "a tile")
    return tmp_path / "a tile"


def in_gds(change):
    def plant(folder):
        path = next((folder / "gds").glob("*.gds"))
        layout, cell = read_cell(path, path.stem)
        change(layout, cell)
        layout.write(str(path))

    return plant


def drawn(layer, shape):
    return in_gds(lambda layout, cell: cell.shapes(layout.layer(*layer)).insert(shape))


def erased(layer):
    return in_gds(lambda layout, cell: cell.shapes(layout.layer(*layer)).clear())


def edited(files, pattern, replacement):
    def plant(folder):
        for path in folder.glob(files):
            path.write_text(re.sub(pattern, replacement, path.read_text()))

    return plant


def in_info(section, **values):
    def plant(folder):
        content = yaml.safe_load((folder / "info.yaml").read_text())
        (content[section] if section else content).update(values)
        (folder / "info.yaml").write_text(yaml.safe_dump(content))

    return plant


def written(size, *names):
    return lambda folder: [(folder / name).write_bytes(b"x" * size) for name in names]


def strap(box):
    return edited("gds/*.lef", r"(?s)(PIN VGND.*?RECT )[^;]*", rf"\g<1>{box} ")


FAULTS = [
    ("tt_pin_metal", drawn((69, 16), kdb.Box(0, 0, 200, 200)), r"met2.pin has nothing drawn under it at \(0.10, 0.10"),
    ("tt_zero_area", drawn((68, 20), kdb.Box(0, 0, 0, 200)), "no area or length on 68/20"),
    ("tt_zero_area", drawn((68, 20), kdb.Path([kdb.Point(500, 500)] * 2, 140, 70, 70)), "no area or length"),
    ("tt_urpm_nwell", drawn((79, 20), kdb.Box(500, 3000, 2000, 9000)), "within 0.7 µm of an nwell"),
    ("tt_top_cell", drawn((72, 20), kdb.Box(0, 0, 2000, 2000)), "72/20 is met5"),
    ("tt_top_cell", in_gds(lambda layout, _: layout.create_cell("stray")), "the top cells are stray, tt_um_"),
    ("tt_top_cell", in_gds(lambda _, cell: setattr(cell, "name", "other")), "has no cell tt_um_"),
    ("tt_top_cell", erased((235, 4)), "no boundary layer"),
    ("tt_boundary", drawn((68, 20), kdb.Box(-5, 0, 200, 200)), "outside 1x1"),
    ("tt_boundary", in_info("project", tiles="1x2"), "the boundary is not the 161 × 225.76 µm of 1x2"),
    ("tt_layers", drawn((999, 1), kdb.Text("note", 0, 0)), "999/1 is no layer"),
    ("tt_cell_names", in_gds(lambda layout, _: layout.create_cell("a#1")), "a#1 has # or /"),
    ("tt_pins", edited("gds/*.lef", r"SIZE 161\.000", "SIZE 161"), "three decimals"),
    ("tt_pins", edited("gds/*.lef", r"SIZE 161\.000", "SIZE 162.000"), "of the size of 1x1"),
    ("tt_pins", edited("gds/*.lef", r"ORIGIN 0\.000", "ORIGIN 1.000"), "origin is not"),
    ("tt_pins", edited("gds/*.lef", r"RECT 143\.830", "RECT 143.835"), "clk is not where 1x1 has it"),
    ("tt_pins", edited("gds/*.lef", r"\bena\b", "enable"), "lacks the pin ena; enable is no pin"),
    ("tt_pins", edited("gds/*.lef", r"(?s)(PIN clk.*?)met4", r"\1met3"), "clk is not on met4"),
    ("tt_pins", erased((71, 16)), "not on the pin layer of the GDS"),
    ("tt_pins", strap("10.000 2.000 11.195 109.000"), "narrower than 1.2 µm"),
    ("tt_pins", strap("10.000 10.005 12.000 109.000"), "ends over 10 µm from an edge"),
    ("tt_pins", strap("10.000 2.000 12.000 101.515"), "ends over 10 µm from an edge"),
    ("tt_pins", strap("160.000 2.000 162.000 109.000"), "leaves the die"),
    ("tt_pins", strap("146.890 2.000 149.000 110.520"), "VGND touches ena"),
    ("tt_power_pins", edited("gds/*.lef", "USE GROUND", "USE SIGNAL"), "no pin VGND with USE GROUND"),
    ("tt_power_pins", edited("gds/*.v", "VPWR", "/* VPWR */ VDD"), "the netlist lacks VPWR"),
    ("tt_power_pins", edited("gds/*.v", "endmodule", "wire VAPWR; endmodule"), "the netlist names VAPWR"),
    ("tt_analog_pins", in_info("project", analog_pins=2), "sets analog_pins"),
    ("tt_verilog_syntax", edited("gds/*.v", "endmodule", "wire; endmodule"), "syntax error"),
    ("tt_info", in_info(None, yaml_version=5), "yaml_version is not 6"),
    ("tt_info", in_info(None, project=[]), "title is missing"),
    ("tt_info", in_info("project", author=""), "author is missing or empty"),
    ("tt_info", in_info("project", clock_hz=1.5), "clock_hz is not a whole number"),
    ("tt_info", in_info("project", tiles="2x1"), "tiles is none of"),
    ("tt_info", in_info("project", top_module="mine"), "top_module must be tt_um_"),
    ("tt_info", in_info("project", source_files=[]), "source_files names no file"),
    ("tt_info", in_info("project", source_files=["gone.v"]), "src/gone.v is missing"),
    ("tt_info", in_info("pinout", **{"uo[3]": None}), r"no text for uo\[3\]"),
    ("tt_info", in_info("pinout", **{"uo[8]": "x"}), r"unknown key uo\[8\]"),
    ("tt_info", in_info("pinout", **{f"{bus}[{n}]": "" for bus in ("ui", "uo", "uio") for n in range(8)}), "no pin"),
    ("tt_info", edited("info.yaml", r"\Z", "\n[: ]]"), "not valid YAML"),
    ("tt_datasheet", edited("docs/info.md", "How to test", "Trying"), "nothing under 'How to test'"),
    ("tt_datasheet", edited("docs/info.md", r"\Z", "Explain how your project works"), "the template's text"),
    ("tt_datasheet", written(512_000, "docs/a.png"), "a.png is not under 512 kB"),
    ("tt_datasheet", written(500_000, "docs/a.png", "docs/b.JPG"), "not under 1 MB together"),
    ("tt_datasheet", lambda folder: (folder / "docs" / "info.md").unlink(), "no such file"),
    ("tt_ports", edited("src/*.v", r"\buio_oe\b", "oe"), "src/: oe is no port of a tile; src/: uio_oe must be an"),
    ("tt_ports", edited("gds/*.v", r"input \[7:0\] ui_in", "input [8:0] ui_in"), "ui_in must be an input of width 8"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "plant", "evidence"), FAULTS, ids=[f"{name}: {text}" for name, _, text in FAULTS])
def test_a_planted_fault_fails_its_rule(copy, name, plant, evidence):
    plant(copy)
    check = run_rule(copy, name)
    assert check.status == "fail"
    assert re.search(evidence, check.evidence)


def test_a_good_tile_meets_every_rule_and_one_that_needs_an_absent_magic_is_not_run(copy, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    checks = rules.check_rules(copy, top_of(copy), CLEAN, tmp_path / "scratch")
    assert "magic is not installed" in checks["tt_magic_drc"].evidence
    assert {name: check.status for name, check in checks.items() if check.status != "pass"} == {
        "tt_magic_drc": "not run"
    }
    assert set(checks) == {name for name, _, _ in FAULTS} | {"tt_magic_drc", "tt_feol", "tt_beol", "tt_offgrid"}


def test_the_lef_has_every_strap_though_the_gds_labels_only_one(copy):
    lef = lef_from_gds(next((copy / "gds").glob("*.gds")), top_of(copy))
    for supply in ("VPWR", "VGND"):
        assert re.search(rf"(?s)PIN {supply}.*END {supply}", lef)[0].count(" RECT ") == 2


def write_tiny_gds(folder, shapes):
    layout = kdb.Layout()
    cell = layout.create_cell("tt_um_tiny")
    for layer, box in shapes.items():
        cell.shapes(layout.layer(*layer)).insert(kdb.Box(*box))
    (folder / "gds").mkdir(parents=True)
    layout.write(str(folder / "gds" / "tt_um_tiny.gds"))
    return folder / "gds" / "tt_um_tiny.gds"


@pytest.mark.slow
@pytest.mark.parametrize(("width", "status", "evidence"), [(140, "pass", "^0 violations"), (100, "fail", "met2.1")])
def test_magic_finds_a_thin_wire(tmp_path, width, status, evidence):
    write_tiny_gds(tmp_path / "a tile", {(69, 20): (0, 0, width, 5000)})
    check = run_rule(tmp_path / "a tile", "tt_magic_drc")
    assert (check.status, bool(re.search(evidence, check.evidence))) == (status, True)


def test_magic_does_not_pass_a_cell_that_it_never_saw(tmp_path):
    gds = write_tiny_gds(tmp_path, {(69, 20): (0, 0, 140, 5000)})
    assert check_magic_drc(gds, "other", tmp_path / "magic") == Check("fail", "Magic found nothing in a cell other")


@pytest.mark.slow
def test_the_deck_finds_a_fault_of_each_of_its_three_parts(tmp_path):
    thin_well, thin_wire, off_grid = (0, 0, 500, 5000), (9000, 0, 9100, 5000), (20_001, 0, 21_000, 5000)
    gds = write_tiny_gds(tmp_path / "tile", {(64, 20): thin_well, (69, 20): thin_wire, (70, 20): off_grid})
    drc = check_drc(gds, "tt_um_tiny", tmp_path)
    for name, rule in {"tt_feol": "nwell.WID", "tt_beol": "met2.WID", "tt_offgrid": "OFFGRID"}.items():
        check = run_rule(tmp_path / "tile", name, drc=drc)
        assert (check.status, rule in check.evidence) == ("fail", True)
