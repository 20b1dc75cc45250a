"""Tests the generated files with the parts of ChipFoundry's own tools that need no layout and no account."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import cf_precheck
import pytest
from cf_precheck.checks._oeb_report import parse_report_file
from cf_precheck.config import parse_config_file

from sabinn.asic.tools import cache
from sabinn.design import load_design
from sabinn.hdl.yosys import run_yosys
from sabinn.pipeline import stages
from sabinn.targets.caravel import harness, pad_modes, pad_rules, project, sources
from sabinn.targets.caravel.peripheral import CaravelPeripheral
from sabinn.util import process
from sabinn.util.files import write_json, write_texts

CLI = "chipfoundry-cli==2.8.0"
DEFINES = "verilog/rtl/user_defines.v"
# What `cf gpio-config` does when its user saves, after the changes in argv[1]. Only its file functions are loaded.
GPIO_CONFIG = f"""
import json, sys
from chipfoundry_cli import utils
modes = utils.get_gpio_config_from_project_json({project.PROJECT_FILE!r})
assert modes == utils.parse_user_defines_v({DEFINES!r}), modes
modes |= {{int(gpio): mode for gpio, mode in json.loads(sys.argv[1]).items()}}
utils.save_gpio_config_to_project_json({project.PROJECT_FILE!r}, modes)
utils.update_user_defines_v({DEFINES!r}, modes)
print(json.dumps(utils.GPIO_MODE_TO_HEX))
"""


@pytest.fixture(scope="module", params=["sabinn16", "monitor"])
def written(request, tmp_path_factory):
    design = load_design(request.param)
    folder = tmp_path_factory.mktemp(request.param)
    with stages.temporary_block(design.with_settings(style="parallel").at_clock(harness.CLOCK_MHZ)) as (_, block):
        peripheral = CaravelPeripheral.from_block(block, design.settings.board_clock_mhz)
    write_texts(sources.source_files(design, peripheral) | project.wrapper_configuration(peripheral), folder)
    write_json(folder / project.PROJECT_FILE, project.project_record({}, design, peripheral, "no layout", {}))
    return folder, peripheral


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written[0], tmp_path / "chip")


@pytest.fixture(scope="module")
def nets(written):
    """Return the pads' nets, as Yosys reads them from the RTL."""
    folder, peripheral = written
    files = " ".join(f"{sources.RTL}/{name}" for name in (*sources.macro_rtl(peripheral), f"{harness.WRAPPER}.v"))
    steps = [f"read_verilog -sv {files}", f"hierarchy -top {harness.WRAPPER}", "proc", "flatten", "opt_clean"]
    run_yosys("Reading the RTL", "\n".join([*steps, "write_json rtl.json"]), folder)
    top = json.loads((folder / "rtl.json").read_text())["modules"][harness.WRAPPER]
    pins = Counter(bit for cell in top["cells"].values() for bits in cell["connections"].values() for bit in bits)
    bits = {f"{name}[{n}]": bit for name, port in top["ports"].items() for n, bit in enumerate(port["bits"])}
    tied = {"0": pad_rules.PadNet(1, 0), "1": pad_rules.PadNet(1, 1)}
    return {name: tied.get(bits[name]) or pad_rules.PadNet(pins[bits[name]]) for name in pad_rules.NETS}


@pytest.fixture(scope="module")
def gpio_config():
    """Return a function that runs GPIO_CONFIG. The CLI is installed apart, since it needs an older `rich`."""

    def install(folder):
        pip = [sys.executable, "-m", "pip", "install", "--target", folder, CLI]
        process.run(f"Installing {CLI}", pip, cache.log_file("chipfoundry-cli"))

    packages = cache.entry(f"{CLI.replace('==', '-')}-{sys.implementation.cache_tag}", f"Installing {CLI}", install)

    def run(folder, changes):
        command = [sys.executable, "-c", GPIO_CONFIG, json.dumps(changes)]
        variables = os.environ | {"PYTHONPATH": str(packages)}
        return json.loads(subprocess.run(command, cwd=folder, env=variables, stdout=subprocess.PIPE, check=True).stdout)

    return run


def mode_words(folder):
    """Return each pad's configuration word, as Verilog's preprocessor expands it with nothing else defined."""
    (folder / "words.v").write_text("".join(f"WORD {n} `USER_CONFIG_GPIO_{n}_INIT\n" for n in range(5, 38)))
    subprocess.run(["iverilog", "-E", "-o", "words.txt", DEFINES, "words.v"], cwd=folder, check=True)
    return dict(re.findall(r"WORD (\d+) +(13'h\w+)", (folder / "words.txt").read_text()))


def recorded_modes(folder):
    return json.loads((folder / project.PROJECT_FILE).read_text())["project"]["gpio_config"]


def test_the_rules_of_oeb_find_no_error_and_no_warning(folder, nets):
    check = pad_rules.check_pad_modes(nets, folder / DEFINES, folder)
    assert check.status == "pass", check.evidence
    assert "No warnings or errors detected" in (folder / "pad_rules.log").read_text()
    assert len(parse_report_file(folder / "pad_rules.log", design_type="caravel")["gpios"]) == 38


def test_the_rules_of_oeb_refuse_a_word_in_place_of_a_name(folder, nets):
    literals = "".join(f"`define USER_CONFIG_GPIO_{gpio}_INIT {word}\n" for gpio, word in mode_words(folder).items())
    (folder / DEFINES).write_text(literals)
    check = pad_rules.check_pad_modes(nets, folder / DEFINES, folder)
    assert check.status == "fail"
    assert check.evidence.startswith("GPIO 5: ERROR: missing gpio configuration") and "and 30 more" in check.evidence


@pytest.mark.parametrize(
    ("port", "change", "message"),
    [
        ("io_oeb", {"tied": 1}, "oeb is always high"),
        ("io_oeb", {"pins": 0, "tied": None}, "missing user oeb"),
        ("io_out", {"tied": 0}, "output fixed at vssd1"),
        ("io_in", {"pins": 1}, "undriven"),
    ],
)
def test_the_rules_of_oeb_see_a_miswired_output(written, folder, nets, port, change, message):
    peripheral = written[1]
    name = f"{port}[{next(peripheral.gpio(pin) for pin in peripheral.pins if pin.name == 'alarm')}]"
    check = pad_rules.check_pad_modes(nets | {name: replace(nets[name], **change)}, folder / DEFINES, folder)
    assert check.status == "fail" and message in check.evidence


@pytest.mark.parametrize("replacement", ["", "`define GPIO_MODE_USER_STD_OUTPUT 13'h0402"])
def test_a_name_without_its_word_fails(folder, nets, replacement):
    path = folder / DEFINES
    path.write_text(re.sub("`define GPIO_MODE_USER_STD_OUTPUT .*", replacement, path.read_text()))
    check = pad_rules.check_pad_modes(nets, path, folder)
    assert check.status == "fail" and "which the file must define as 13'h1808" in check.evidence


def test_no_unused_pad_floats(written, folder):
    unused = [int(word[4:], 16) for gpio, word in mode_words(folder).items() if not written[1].pin_at(int(gpio))]
    assert len(unused) == 33 - len(written[1].pins)
    # Bits 12:10 choose the weak pull, bit 1 must leave the driver on, and bit 0 has Caravel set its level.
    assert all(word >> 10 in (0b010, 0b011) and word & 0b11 == 0b01 for word in unused)


def test_gpio_config_reads_our_modes_and_saves_them_unchanged(folder, gpio_config):
    before = (folder / DEFINES).read_text(), recorded_modes(folder)
    theirs = gpio_config(folder, {})
    assert ((folder / DEFINES).read_text(), recorded_modes(folder)) == before
    ours = {pad_modes.PREFIX + mode: pad_modes.literal(mode) for mode in pad_modes.WORDS}
    assert theirs == ours | {"GPIO_MODE_INVALID": "13'hXXXX"}


def test_every_mode_that_gpio_config_offers_reaches_the_chip(folder, gpio_config):
    before = mode_words(folder)
    gpio_config(folder, dict(enumerate(gpio_config(folder, {}), 7)))
    assert before != mode_words(folder) == recorded_modes(folder)


def test_the_precheck_reads_our_lvs_configuration(folder):
    path = folder / "lvs" / harness.WRAPPER / "lvs_config.json"
    scripts = Path(cf_precheck.__file__).parent / "be_checks"
    found = {
        "UPRJ_ROOT": "/chip",
        "LVS_ROOT": str(scripts),
        "PDK": "sky130A",
        "PDK_ROOT": "/pdk",
        "INCLUDE_CONFIGS": "",
    }
    assert parse_config_file(str(path), found)
    stock = json.loads((scripts / "tech" / "sky130A" / f"lvs_config.{harness.WRAPPER}.json").read_text())
    assert set(stock) <= set(found)
    # Netgen must read a module before its user, and an ignored cell makes the script fail.
    assert found["LVS_VERILOG_FILES"].split() == [f"/chip/verilog/gl/{m}.v" for m in (harness.MACRO, harness.WRAPPER)]
    assert found["LVS_IGNORE"].split() == []
