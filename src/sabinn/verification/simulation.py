"""Simulate a core, as RTL or as gates, and compare its answers and their timing with the integer model's."""

from pathlib import Path

import numpy as np

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import GateNetlist, read_netlist
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import IntArray, answers
from sabinn.rtl import Core
from sabinn.rtl.ports import Ports
from sabinn.util.checks import Check
from sabinn.verification import spikes, vectors
from sabinn.verification.testbench import Response, Testbench, run_in_event_simulator, run_in_icarus

# The work of a simulation is counted in products of the model. This is the budget for the RTL.
_RTL_WORK = 4_000_000
_WORK_PER_CYCLE = 10
# In an unrolled core, each product ripples through more events.
_UNROLLED_WORK_FACTOR = 4
# A decision boundary has no neurons left, however many the model has.
_MAX_BOUNDARY_WORK = 2000
# Gates get a share of the budget, and a limit on cycles. They still get a few predictions if those are cheap enough.
_GATE_SHARE = 0.25
_MAX_GATE_CYCLES = 40_000
_FEW_PREDICTIONS = 5
_MAX_WORK_OF_A_FEW = 500_000
# A second prediction shows that the first leaves no state behind. Only a slower core than this goes without.
_MAX_CYCLES_TO_REPEAT = 250_000
# Cells times active cycles. Icarus takes some seconds for this many, and the event simulator takes over from there.
_MAX_ICARUS_CELL_CYCLES = 500_000
# The timeout allows for gaps between predictions, and for the end of the run.
_SPARE_CYCLES_PER_PREDICTION = 10
_SPARE_CYCLES = 100


def prediction_budget(core: Core, *, gates: bool = False) -> int:
    """Return how many predictions a simulation of the RTL, or of the gates, has time for."""
    products = core.model.product_count
    cycles = core.latency_cycles
    if core.style == "boundary":
        products = min(products, _MAX_BOUNDARY_WORK)
    count = _RTL_WORK // (products + _WORK_PER_CYCLE * cycles)
    if gates:
        within_budget = min(int(_GATE_SHARE * count), _MAX_GATE_CYCLES // cycles)
        a_few = min(_FEW_PREDICTIONS, _MAX_WORK_OF_A_FEW // (products + cycles))
        count = max(within_budget, a_few)
    elif core.style != "serial":
        count //= _UNROLLED_WORK_FACTOR
    fewest = 1 if cycles > _MAX_CYCLES_TO_REPEAT else 2
    return max(fewest, count)


def check_simulation(
    core: Core, dut: DesignUnderTest, folder: Path, count: int = 500, period_ns: float = 1000, *, gates: bool = False
) -> Check:
    """Simulate `dut` on up to `count` each of real, boundary, extreme and random inputs.

    `gates` says that `dut` is a netlist, which gets fewer inputs and has no internal nets to compare.
    """
    if reason := icarus.why_unavailable():
        return Check("not run", reason)
    kinds = vectors.within_budget(core.model, count, prediction_budget(core, gates=gates))
    inputs = np.concatenate(list(kinds.values()))
    compares_spikes = core.style == "spiking" and not gates
    fault = find_fault(core, dut, inputs, folder, period_ns=period_ns)
    if not fault and compares_spikes:
        fault = spikes.find_fault(core, dut, inputs, folder)
    if fault:
        return Check("fail", fault)
    compared = "answer and every spike" if compares_spikes else "answer"
    counts = ", ".join(f"{len(rows)} {kind}" for kind, rows in kinds.items())
    return Check("pass", f"every {compared} equals the integer model's, on time and without an X: {counts} inputs")


def find_fault(
    core: Core,
    dut: DesignUnderTest,
    inputs: IntArray,
    folder: Path,
    *,
    period_ns: float = 1000,
    interval: int = 0,
    cycles: int | None = None,
) -> str | None:
    """Describe the first answer that is wrong, late, undefined, missing or surplus. Return None if there is none.

    `inputs` has a row for each prediction. Predictions start every `interval` cycles or, with 0, after random gaps.
    The run lasts at most `cycles` cycles, which by default is enough for them all.
    """
    ports = core.ports
    words = vectors.packed(inputs.reshape(-1, len(ports.inputs)), core.model.input_bits)
    cycles_each = core.latency_cycles + core.settle_cycles + _SPARE_CYCLES_PER_PREDICTION
    testbench = Testbench(
        ports=ports,
        words=words,
        predictions=len(inputs),
        period_ns=period_ns,
        interval=interval,
        reset_cycles=1 + core.settle_cycles,
        max_cycles=cycles or len(inputs) * cycles_each + len(words) + _SPARE_CYCLES,
    )
    netlist = read_netlist(dut)
    active_cycles = len(inputs) * core.latency_cycles // core.settle_cycles
    if netlist and _logic_cell_count(netlist) * active_cycles > _MAX_ICARUS_CELL_CYCLES:
        responses = run_in_event_simulator(testbench, netlist, dut, folder)
    else:
        responses = run_in_icarus(testbench, dut, folder)

    expected = answers(core.model, inputs).tolist()
    for row, answer, response in zip(inputs.tolist(), expected, responses, strict=False):
        if fault := _describe_difference(core, row, answer, response):
            return fault
    if len(responses) != len(inputs):
        return f"{len(inputs)} predictions gave {len(responses)} answers"
    return None


def _logic_cell_count(netlist: GateNetlist) -> int:
    return len([cell for cell in netlist.instances if cell.cell_type.outputs])


def _describe_difference(core: Core, row: list[int], expected: list[int], response: Response) -> str | None:
    inputs = vectors.abbreviated(row)
    if response.valid != "1" or set(response.bits) - set("01"):
        return f"an output is undefined (X or Z) for the inputs {inputs}"
    found = _port_values(response.bits, core.ports)
    if found != expected and core.ports.gives_numbers:
        return (
            f"the inputs {inputs} give the numbers {vectors.abbreviated(found)}, "
            f"but the integer model gives {vectors.abbreviated(expected)}"
        )
    if found != expected:
        return f"the inputs {inputs} give class {found[0]}, but the integer model gives {expected[0]}"
    if response.latency != str(core.latency_cycles):
        return f"the answer to {inputs} came after {response.latency} cycles, not {core.latency_cycles}"
    return None


def _port_values(bits: str, ports: Ports) -> list[int]:
    """Split a response's bits into the value of each output port. Numbers are signed, and a class is not."""
    width = ports.answer_bits
    values = []
    for start in reversed(range(0, len(bits), width)):
        value = int(bits[start : start + width], 2)
        is_negative = ports.gives_numbers and bits[start] == "1"
        values.append(value - (1 << width) if is_negative else value)
    return values
