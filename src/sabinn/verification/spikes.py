"""Compare a spiking core with the model spike for spike: each neuron in each time step, and then the answer."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sabinn.hdl import icarus, verilator
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import IntArray, classify, signed_range, spike_trains
from sabinn.rtl import Core
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.verification import TEMPLATES, hints, released, vectors
from sabinn.verification.circuit import joined_text
from sabinn.verification.hints import Role

# Work is the estimated area in µm² times cycles. Icarus takes some seconds for its limit, and the others a minute.
_MAX_ICARUS_WORK = 5e9
_MAX_VERILATOR_WORK = 2e13
_MAX_SWEEP_WORK_PER_INPUT = 1e8
_MAX_SIMULATED_INPUTS = 1 << 16
_MAX_SWEPT_INPUTS = 1 << 18
_ROWS_AT_ONCE = 256


class _ExpectedLine(NamedTuple):
    """A line that the testbench should log for these `inputs`. `description` names it in a fault's message."""

    text: str
    inputs: list[int]
    description: str


def can_sweep_gates(core: Core) -> bool:
    """Tell whether the core is small enough for `sweep` to simulate its gates on every clamped input."""
    return _work(core, 1) <= _MAX_SWEEP_WORK_PER_INPUT and core.model.point_count <= _MAX_SWEPT_INPUTS


def by_exhaustion(core: Core, dut: DesignUnderTest, folder: Path) -> Check:
    """Prove a core that has too many gates to sweep, by simulating its RTL on every value of its input ports."""
    model = core.model
    count = 1 << (len(model.inputs) * model.input_bits)
    if count > _MAX_SIMULATED_INPUTS or _work(core, count) > _MAX_VERILATOR_WORK:
        return Check("not run", "a spiking core is proven on every input, and these are too many; narrow input_bits")
    if reason := verilator.why_unavailable() or icarus.why_unavailable():
        return Check("not run", reason)
    low, high = signed_range(model.input_bits)
    inputs = np.array(list(product(range(low, high + 1), repeat=len(model.inputs))))
    if fault := find_fault(core, dut, inputs, folder):
        return Check("fail", fault)
    return Check("pass", f"all {count:,} values of the ports, back to back from a reset, equal spike for spike")


def find_fault(core: Core, dut: DesignUnderTest, inputs: IntArray, folder: Path) -> str | None:
    """Describe the first spike or answer that differs from the model's. Return None if there is none.

    `inputs` has a row for each prediction. A long run uses Verilator, if it is installed.
    """
    layers = len(core.model.ops)
    manifest = hints.read_manifest(joined_text(dut.sources)) or released.spiking_manifest(layers)
    fire_nets = manifest.get(Role.FIRE, ())
    spike_nets = manifest.get(Role.SPIKES, ())
    if len(fire_nets) != layers or len(spike_nets) != layers:
        return "the Verilog's hints do not name the spikes of every layer; build it again"

    write_text(folder / "vectors.hex", vectors.as_hex_file(vectors.packed(inputs, core.model.input_bits)))
    use_verilator = _work(core, len(inputs)) > _MAX_ICARUS_WORK and not verilator.why_unavailable()
    simulate = verilator.simulate if use_verilator else icarus.simulate
    simulate(
        dut,
        TEMPLATES / "spike_testbench.v.j2",
        folder,
        input_ports=core.ports.inputs,
        input_bits=core.model.input_bits,
        class_bits=core.ports.answer_bits,
        predictions=len(inputs),
        latency=core.latency_cycles,
        probes=list(zip(fire_nets, spike_nets, strict=True)),
    )
    with (folder / "spikes.txt").open() as log:
        for expected in _expected_lines(core, inputs):
            if next(log, "").strip() != expected.text:
                shown = vectors.abbreviated(expected.inputs)
                return f"for the inputs {shown}, {expected.description} not the integer model's"
        return "the core fires after its last answer" if next(log, None) else None


def _work(core: Core, predictions: int) -> float:
    return predictions * core.latency_cycles * core.estimated_area


def _expected_lines(core: Core, inputs: IntArray) -> Iterator[_ExpectedLine]:
    for start in range(0, len(inputs), _ROWS_AT_ONCE):
        rows = inputs[start : start + _ROWS_AT_ONCE]
        classes = classify(core.model, rows).tolist()
        # Each layer's spikes become ASCII digits, as [row, time step, neuron] with the last neuron first.
        digits = [train[:, :, ::-1].astype(np.uint8) + ord("0") for train in spike_trains(core.model, rows)]
        time_steps = digits[0].shape[1]
        for number, row in enumerate(rows.tolist()):
            for time, layer in product(range(time_steps), range(len(digits))):
                text = f"{layer} {digits[layer][number, time].tobytes().decode()}"
                yield _ExpectedLine(text, row, f"the spikes of layer {layer} in time step {time + 1} are")
            cycle = (start + number + 1) * core.latency_cycles
            yield _ExpectedLine(f"{cycle} {classes[number]}", row, "the class, or its time, is")
