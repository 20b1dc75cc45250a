"""Tests a real submission of a small network, and plants faults in its GDS."""

import json
import shutil
from dataclasses import replace

import klayout.db as db
import pytest
from librelane.flows import Flow
from support import SMALL_MODEL, TIMING, environment, mounted, sabinn, shared

from sabinn.asic.flow.layout import Layout
from sabinn.asic.flow.runner import RUN_FOLDER
from sabinn.asic.measure.geometry import read_gds
from sabinn.asic.signoff import suite
from sabinn.design import load_design
from sabinn.report import verdict
from sabinn.targets.caravel import harness, precheck, signoff
from sabinn.util.files import sha256
from sabinn.util.workspace import Workspace

pytestmark = pytest.mark.slow

GDS = f"gds/{harness.WRAPPER}.gds"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = shared("caravel")
    base = tmp_path_factory.mktemp("tapeout")
    (base / "model.json").write_text(json.dumps(SMALL_MODEL))
    result = sabinn("caravel", base / "model.json", "--out", base / "ma puce", "--caravel-root", root, *TIMING)
    assert result.returncode == 0, result.stdout + result.stderr
    return base / "ma puce"


@pytest.fixture
def report(folder):
    return json.loads((folder / "report.json").read_text())


def test_every_check_that_can_run_passes(report):
    assert set(report["checks"].values()) == {"pass"}, report["evidence"]
    others = {name for name, result in report["precheck"].items() if result["status"] != "pass"}
    assert len(report["precheck"]) == 15
    assert others <= {"lvs", "oeb"}
    assert (report["ready"], len(report["blockers"])) == (not others, len(others))


def test_cf_finds_the_project_and_its_hash(folder):
    record = json.loads((folder / ".cf" / "project.json").read_text())
    assert record["project"]["user_project_wrapper_hash"] == sha256(folder / GDS)
    assert len(record["project"]["gpio_config"]) == 33


@pytest.mark.parametrize("top", [harness.MACRO, harness.WRAPPER])
def test_the_stock_flow_accepts_the_configuration(folder, top, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("work"))
    pdk_root = str(environment().prepare().root)
    flow = Flow.factory.get("Classic")(str(copy / "openlane" / top / "config.json"), pdk="sky130A", pdk_root=pdk_root)
    assert (flow.config["DESIGN_NAME"], flow.config["CLOCK_PERIOD"]) == (top, 25)


def pin_box(name):
    return next(db.Box(*pin.box) for pin in harness.fixed_pins() if pin.name == name)


def erase(shapes, box):
    remaining = db.Region(shapes) - db.Region(box)
    shapes.clear()
    shapes.insert(remaining)


def move_a_pin(gds):
    shapes = gds.top_cell().shapes(gds.layer(69, 20))
    pin = pin_box("user_clock2")
    erase(shapes, pin)
    shapes.insert(pin.moved(920, 0))


def float_an_output(gds):
    pin = pin_box("la_data_out[100]")
    shapes = gds.top_cell().shapes(gds.layer(69, 20))
    erase(shapes, pin.enlarged(1000, 1000))
    shapes.insert(pin)
    for instance in list(gds.top_cell().each_overlapping_inst(pin)):
        if instance.cell.name.startswith("VIA"):
            instance.delete()


def cut_off_the_macros_supplies(gds):
    top = gds.top_cell()
    macro = next(instance for instance in top.each_inst() if instance.cell.name == harness.MACRO).bbox()
    for instance in list(top.each_overlapping_inst(macro)):
        if instance.cell.name.startswith("VIA_via5"):
            instance.delete()


def plant(fault, folder, target):
    gds = read_gds(folder / GDS)
    fault(gds)
    gds.write(str(target))
    return target


@pytest.mark.parametrize(
    ("fault", "failing", "evidence"),
    [
        (move_a_pin, {"pins", "xor"}, "pin user_clock2 is not where Caravel expects it"),
        (float_an_output, {"directions", "lvs"}, "output la_data_out[100] has 0 drivers"),
        (cut_off_the_macros_supplies, {"supplies", "lvs"}, "does not reach vccd1"),
    ],
)
def test_a_planted_fault_fails_the_submission(folder, report, tmp_path, fault, failing, evidence):
    wrapper_layout = Layout(harness.WRAPPER, folder / "work" / "wrapper" / RUN_FOLDER)
    macro_layout = Layout(harness.MACRO, folder / "work" / "flow" / RUN_FOLDER)
    peripheral = mounted(load_design(folder / "model.json"))
    gds = plant(fault, folder, tmp_path / "faulty.gds")
    dut = replace(suite.SignoffDesign.from_flow_run([], wrapper_layout, [macro_layout]), gds=gds)
    checks = signoff.inspect_wrapper(dut, peripheral, folder / "work" / harness.GOLDEN_FILE)
    checks |= suite.check_devices(Workspace(tmp_path), dut)
    assert any(evidence in check.evidence for check in checks.values())
    report["checks"] |= {name: check.status for name, check in checks.items()}
    assert {f"{name} failed" for name in failing} <= set(verdict.failures(report, strict=False))


def test_the_precheck_itself_sees_a_moved_pin(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("work"))
    plant(move_a_pin, folder, copy / GDS)
    result = precheck.run_precheck(copy, folder / "work" / harness.GOLDEN_FILE, tmp_path / "run", only=["xor"])
    assert result["checks"]["xor"]["status"] == "fail"


def test_check_reads_the_files_as_they_are_now(folder, report, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns("work"))
    for name, old, new in [
        ("user_defines.v", "31_INIT `GPIO_MODE_USER_STD_OUTPUT", "31_INIT `GPIO_MODE_MGMT_STD_OUTPUT"),
        ("sabinn_peripheral.v", "wbs_adr_i[31:28] == 4'h3", "wbs_adr_i[31:29] == 3'h1 && wbs_adr_i != 32'h26000000"),
    ]:
        path = copy / "verilog" / "rtl" / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    result = sabinn("check", copy, "--json", "--caravel-root", shared("caravel"), *TIMING)
    assert result.returncode == 1, result.stderr
    assert json.loads(result.stdout)["checks"] == report["checks"] | {"gate_equivalence": "fail", "pad_modes": "fail"}
