"""A program that knows only ports.json gets the original network's answers out of the Verilog."""

import json

import numpy as np
import pytest
from support import cores, sabinn, shared

from sabinn import load_design, network
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.verification import simulation


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mnist_arduino_int8.tflite", "sine_float.tflite"])
def test_ports_json_says_how_to_drive_the_core(name, tmp_path):
    original = shared(f"models/{name}")
    samples = original.with_suffix(".npz")
    design = tmp_path / "design"
    out = tmp_path / "out"
    assert sabinn("import", original, "--samples", samples, "--out", design).returncode == 0
    assert sabinn("rtl", design, "--style", "serial", "--out", out).returncode == 0
    ports = json.loads((out / "ports.json").read_text())
    model = load_design(design).model
    arrays = np.load(samples)
    rows = arrays["x"][:10].reshape(10, -1)
    expected = arrays["expected"][:10].reshape(10, -1)
    columns = [
        np.floor((rows[:, i["index"]] - i["offset"]) / i["step"]).clip(i["min"], i["max"]) for i in ports["inputs"]
    ]
    inputs = np.column_stack(columns).astype(int)
    (core,) = cores(model, "serial", latency_us=np.inf)
    assert (ports["interface"], ports["most_cycles"]) == ("stream", core.latency_cycles + 1)
    assert (
        simulation.find_fault(core, DesignUnderTest(ports["top"], sorted(out.glob("rtl/*.v"))), inputs, tmp_path)
        is None
    )
    answers = network.answers(model, inputs)[:, 0]
    if ports["outputs"]:
        (output,) = ports["outputs"]
        assert output["offset"] + output["step"] * answers == pytest.approx(expected[:, 0], abs=0.03)
    else:
        assert answers.tolist() == expected.argmax(axis=1).tolist()
