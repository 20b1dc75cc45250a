"""Tests what `sabinn check` learns from a finished folder, whichever release made it."""

import json

import pytest
from support import SMALL_MODEL, mounted

from sabinn import network
from sabinn.pipeline import finished
from sabinn.util.files import sha256, write_json

# A named layer needs format 2. Earlier releases streamed such a model, and gave it another fingerprint.
NAMED_MODEL = SMALL_MODEL | {"format": 2, "layers": [layer | {"name": "a"} for layer in SMALL_MODEL["layers"]]}
EARLIER_FINGERPRINT = "0123abcd" * 8


def write_folder(folder, model, style="serial", settings=None, ports=None):
    write_json(folder / "model.json", model)
    report = {
        "design": "small",
        "top": "sabinn_core",
        "style": style,
        "clock_mhz": 9,
        "settings": settings or {},
        "compiler": {"latency_cycles": 20},
        "provenance": {"model": {"fingerprint": EARLIER_FINGERPRINT, "sha256": sha256(folder / "model.json")}},
    }
    write_json(folder / "report.json", report)
    if ports:
        (folder / "ports.json").write_text(ports)


def streams(folder):
    return finished.open_folder(folder).block.core.ports.streams


@pytest.mark.parametrize("model", [SMALL_MODEL, NAMED_MODEL])
@pytest.mark.parametrize("interface", ["parallel", "stream"])
def test_the_interface_is_that_of_ports_json(tmp_path, model, interface):
    write_folder(tmp_path, model, ports=json.dumps({"interface": interface}))
    assert streams(tmp_path) == (interface == "stream")


@pytest.mark.parametrize("ports", [None, "{", "[]"])
@pytest.mark.parametrize(
    ("model", "style", "settings", "expected"),
    [
        (SMALL_MODEL, "serial", {}, False),
        (NAMED_MODEL, "serial", {}, True),
        (NAMED_MODEL, "parallel", {}, False),
        (NAMED_MODEL, "serial", {"interface": "auto"}, False),
        (SMALL_MODEL, "serial", {"interface": "stream"}, True),
    ],
)
def test_without_ports_json_the_rule_of_the_folders_release_applies(tmp_path, ports, model, style, settings, expected):
    write_folder(tmp_path, model, style, settings, ports)
    assert streams(tmp_path) == expected


def test_the_recorded_fingerprint_holds_until_the_model_is_changed(tmp_path):
    write_folder(tmp_path, NAMED_MODEL)
    design = finished.open_folder(tmp_path).design
    assert finished.built_fingerprint(tmp_path, design.model) == EARLIER_FINGERPRINT
    fields = {item.name: item for _, item in mounted(design).with_fingerprint(EARLIER_FINGERPRINT).fields}
    assert fields["model_hash"].value == 0x0123ABCD

    write_json(tmp_path / "model.json", SMALL_MODEL)
    assert finished.built_fingerprint(tmp_path, design.model) == network.fingerprint(design.model)
