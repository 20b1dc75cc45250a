"""The parts of a submission that need no layout."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import unicorn
from support import REPO, SMALL_MODEL, mounted, sabinn

from sabinn import network
from sabinn.apnea.monitor.model import replay
from sabinn.apnea.signals.front_end import WINDOW_TICKS, Stimulus
from sabinn.design import load_design
from sabinn.plumbing.errors import InputError
from sabinn.targets.caravel import golden, project, simulation, verdict
from sabinn.targets.caravel.mounting import BASE_ADDRESS

MODEL = network.from_dict(SMALL_MODEL)
FLASH, MANAGEMENT, GPIO_OUT = 0x1000_0000, 0xF000_0000, 0x2814


def texts(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith(".sabinn"))
    return {str(path.relative_to(folder)): path.read_text() for path in files}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    (folder / "model.json").write_text(json.dumps(SMALL_MODEL))
    result = sabinn("caravel", folder / "model.json", "--sources-only", "--out", folder / "out")
    assert result.returncode == 0, result.stderr
    return folder / "out"


def test_caravel_user_is_what_the_generator_writes(tmp_path):
    assert sabinn("caravel", "monitor", "--sources-only", "--out", tmp_path).returncode == 0
    assert texts(REPO / "caravel_user") == texts(tmp_path), "run `make caravel_user`"


@pytest.mark.parametrize("which", ["small", "bundled"])
def test_the_peripheral_has_no_lint_warning(sources, which):
    folder = (sources if which == "small" else REPO / "caravel_user") / "verilog" / "rtl"
    command = ["verilator", "--lint-only", "-Wall", "--top-module", "sabinn_peripheral", *folder.glob("sabinn_*.v")]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")


def test_the_cocotb_tests_see_a_wrong_class(sources, tmp_path):
    for path in (sources / "verilog" / "rtl").iterdir():
        (tmp_path / path.name).write_text(path.read_text().replace("result_q <= answer", "result_q <= !answer"))
    check = simulation.check_with_cocotb(sources / "verilog" / "dv", sorted(tmp_path.glob("*.v")), tmp_path)
    assert check.status == "fail"
    assert "answers_and_alarm_follow_the_model" in check.evidence


def pin_levels(firmware, read, write):
    """Run the firmware on an emulated RISC-V, and return the first levels that it gives the pin."""
    levels = []

    def manage(processor, offset, _size, value, _):
        if offset == GPIO_OUT:
            levels.append(value)
            if len(levels) == 4:
                processor.emu_stop()

    processor = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
    processor.mem_map(0, 0x1000)
    processor.mem_map(FLASH, 0x10000, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
    processor.mem_write(FLASH, firmware)
    processor.mmio_map(MANAGEMENT, 0x4000, None, None, manage, None)
    processor.mmio_map(
        BASE_ADDRESS, 0x1000, lambda _, at, *__: read(at // 4), None, lambda _, at, __, v, ___: write(at // 4, v), None
    )
    processor.emu_start(FLASH, 0xFFFFFFFC, count=20_000_000)
    return levels


@pytest.mark.parametrize(
    ("fault", "levels"),
    [(None, [0, 1, 1, 1]), *((fault, [0, 1, 0, 1]) for fault in ("class", "silence", "other model"))],
)
def test_the_firmware_compiles_and_tells_a_good_chip_from_a_bad_one(sources, fault, levels):
    subprocess.run(["make", "-s", "-C", sources / "firmware"], check=True)
    registers = {0: 0x5AB1_0001, 1: int(network.fingerprint(MODEL)[:8], 16) + (fault == "other model")}

    def write(index, value):
        registers[index] = value
        if index == 2:
            inputs = [(registers[n] + 32) % 64 - 32 for n in (8, 9)]
            registers[5] = int(network.classify(MODEL, [inputs])[0] or fault == "class")
            registers[4] = 0 if fault == "silence" else 2

    assert pin_levels((sources / "firmware" / "bringup.bin").read_bytes(), registers.get, write) == levels


@pytest.mark.parametrize(("deaf", "levels"), [(False, [0, 1, 1, 1]), (True, [0, 1, 0, 1])])
def test_the_monitors_firmware_replays_its_night_and_sees_a_deaf_chip(tmp_path, deaf, levels):
    model, firmware = load_design("monitor").model, shutil.copytree(REPO / "caravel_user/firmware", tmp_path / "fw")
    subprocess.run(["make", "-s", "-C", firmware], check=True)
    registers, words = {0: 0x5AB1_0002, 1: int(network.fingerprint(model)[:8], 16), 3: 0x202}, []

    def write(index, value):
        registers[index] = 0 if index == 4 else value
        if index == 7:
            words.append(value)
        if index == 7 and len(words) % WINDOW_TICKS == 0:
            held = np.array(words)
            beats, sampled = np.flatnonzero(held & 2 * (not deaf)), np.flatnonzero(held & 4)
            last = replay(model, Stimulus(beats, sampled, held[sampled] >> 8, len(held) // WINDOW_TICKS))[-1]
            registers.update({4: 1 | last.apnea << 1 | last.signal_lost << 2 | last.alarm << 3, 5: last.events})

    assert pin_levels((firmware / "bringup.bin").read_bytes(), registers.get, write) == levels
    assert registers[3] == 0x202, "the monitor is given back to its pads"


def test_what_cf_stored_stays_and_the_version_counts_layouts(tmp_path):
    design = load_design("sabinn16")
    peripheral = mounted(design)
    record = {"project": {"platform_project_id": "p1", "user": "me"}, "other": 1}
    versions = []
    for layout in ("first", "first", "second"):
        record = project.project_record(record, design, peripheral, layout, {})
        versions.append(record["project"]["version"])
    assert versions == ["1", "1", "2"]
    assert (record["other"], record["project"]["platform_project_id"], record["project"]["user"]) == (1, "p1", "me")


def test_the_verdict_lists_all_that_stands_in_the_way():
    assert verdict.blockers({"drc": "pass"}, {"xor": {"status": "pass"}}, "foundry") == []
    found = verdict.blockers({"drc": "not run"}, {"xor": {"status": "fail", "evidence": "3 shapes"}}, "estimated")
    assert found[0].startswith("timing is estimated")
    assert found[1:] == ["the check drc was not run", "the precheck's xor failed: 3 shapes"]


def test_a_wrong_caravel_root_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no gds/user_project_wrapper_empty"):
        golden.read_golden(tmp_path)
    (tmp_path / f"{golden.NAME}.gz").write_text("<html>")
    with pytest.raises(InputError, match="is not a GDS file"):
        golden.read_golden(tmp_path)
