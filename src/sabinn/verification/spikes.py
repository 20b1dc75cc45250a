"""Compare a spiking core with the model spike for spike: each neuron in each time step, and then the answer."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from sabinn.hdl import icarus, verilator
from sabinn.hdl.icarus import Device
from sabinn.network import IntArray, classify, signed_range, spike_trains
from sabinn.rtl import Core
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.verification import TEMPLATES, vectors

# In µm² of estimated area times cycles. Each is about a minute, but Icarus's is some seconds.
_MOST_FOR_ICARUS, _MOST_FOR_GATES, _MOST_FOR_VERILATOR = 5e9, 1e8, 2e13
_MOST_EXHAUSTED, _MOST_SWEPT, _ROWS_AT_ONCE = 1 << 16, 1 << 18, 256


def _expected(core: Core, inputs: IntArray) -> Iterator[tuple[str, list[int], str]]:
    """Each line that the bench should write, with its inputs and what it shows."""
    for start in range(0, len(inputs), _ROWS_AT_ONCE):
        rows = inputs[start : start + _ROWS_AT_ONCE]
        digits = [train[:, :, ::-1].astype(np.uint8) + ord("0") for train in spike_trains(core.model, rows)]
        for place, (row, answer) in enumerate(zip(rows.tolist(), classify(core.model, rows).tolist(), strict=True)):
            for time, layer in product(range(digits[0].shape[1]), range(len(digits))):
                line = f"{layer} {digits[layer][place, time].tobytes().decode()}"
                yield line, row, f"the spikes of layer {layer} in time step {time + 1} are"
            yield f"{(start + place + 1) * core.latency_cycles} {answer}", row, "the class, or its time, is"


def find_fault(core: Core, device: Device, inputs: IntArray, folder: Path) -> str | None:
    """Describe the first difference; None if there is none. Long runs take Verilator, if it is there."""
    model, bits = core.model, core.model.input_bits
    words = (sum(value % (1 << bits) << n * bits for n, value in enumerate(row)) for row in inputs.tolist())
    write_text(folder / "vectors.hex", "".join(f"{word:x}\n" for word in words))
    is_long = len(inputs) * core.latency_cycles * core.estimated_area > _MOST_FOR_ICARUS
    simulate = verilator.simulate if is_long and not verilator.unavailable() else icarus.simulate
    values = {"ports": core.ports, "bits": bits, "count": len(inputs), "latency": core.latency_cycles}
    simulate(device, TEMPLATES / "spike_bench.v.j2", folder, layers=len(model.steps), **values)
    with (folder / "spikes.txt").open() as lines:
        for wanted, row, what in _expected(core, inputs):
            if next(lines, "").strip() != wanted:
                return f"for the inputs {vectors.brief(row)}, {what} not the integer model's"
        return "the core fires after its last answer" if next(lines, None) else None


def gates_are_few(core: Core) -> bool:
    """Whether a sweep through the gates is affordable."""
    return core.latency_cycles * core.estimated_area <= _MOST_FOR_GATES and core.model.point_count <= _MOST_SWEPT


def by_exhaustion(core: Core, device: Device, folder: Path) -> Check:
    """For a core with too many gates to sweep: run the Verilog itself on every value of its ports."""
    model = core.model
    count = 1 << len(model.inputs) * model.input_bits
    if count > _MOST_EXHAUSTED or count * core.latency_cycles * core.estimated_area > _MOST_FOR_VERILATOR:
        return Check("not run", "a spiking core is proven on every input, and these are too many; narrow input_bits")
    if reason := verilator.unavailable() or icarus.unavailable():
        return Check("not run", reason)
    low, high = signed_range(model.input_bits)
    inputs = np.array(list(product(range(low, high + 1), repeat=len(model.inputs))))
    if fault := find_fault(core, device, inputs, folder):
        return Check("fail", fault)
    return Check("pass", f"all {count:,} values of the ports, back to back from a reset, equal spike for spike")
