"""Drive a core through its ports, and compare its answers with the integer model's."""

from pathlib import Path
from typing import Any

import numpy as np

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import read_netlist
from sabinn.hdl.icarus import Device
from sabinn.network import IntArray, answers
from sabinn.rtl import Core
from sabinn.rtl.ports import Ports
from sabinn.util.checks import Check
from sabinn.util.files import write_text
from sabinn.verification import TEMPLATES, spikes, vectors

# Bounds the work of a simulation of the RTL, in products of the model and cycles of the core.
_BUDGET, _WORK_PER_CYCLE = 4_000_000, 10
# Unrolled sums ripple through many more events for each product.
_UNROLLED_WORK = 4
# A boundary has no neuron left, however many the model has.
_WORK_OF_A_BOUNDARY = 2000
# Gates get a share of that, and at most this many cycles, but a few predictions if those take no more than the second.
_SHARE_FOR_GATES, _CYCLES_OF_GATES, _FEW, _WORK_OF_A_FEW = 0.25, 40_000, 5, 500_000
# A second prediction shows that the first leaves nothing behind, unless one takes more cycles than this.
_TOO_LONG_TO_REPEAT = 250_000
# In cells times the cycles in which they work: Icarus takes some seconds over this.
_MOST_FOR_ICARUS = 500_000


def affordable(core: Core, *, gates: bool = False) -> int:
    """How many predictions a simulation has time for."""
    products, cycles = core.model.product_count, core.latency_cycles
    if core.style == "boundary":
        products = min(products, _WORK_OF_A_BOUNDARY)
    count = _BUDGET // (products + _WORK_PER_CYCLE * cycles)
    if gates:
        count = min(int(_SHARE_FOR_GATES * count), _CYCLES_OF_GATES // cycles)
        count = max(count, min(_FEW, _WORK_OF_A_FEW // (products + cycles)))
    elif core.style != "serial":
        count //= _UNROLLED_WORK
    return max(1 if cycles > _TOO_LONG_TO_REPEAT else 2, count)


def check_simulation(
    core: Core, device: Device, folder: Path, count: int = 500, period_ns: float = 1000, *, gates: bool = False
) -> Check:
    """Simulate `device` on up to `count` each of real, boundary, extreme and random inputs."""
    if reason := icarus.unavailable():
        return Check("not run", reason)
    kinds = vectors.selection(core.model, count, affordable(core, gates=gates))
    inputs, shows_spikes = np.concatenate(list(kinds.values())), core.style == "spiking" and not gates
    fault = find_fault(core, device, inputs, folder, period_ns=period_ns)
    if fault := fault or (spikes.find_fault(core, device, inputs, folder) if shows_spikes else None):
        return Check("fail", fault)
    compared = "answer and every spike" if shows_spikes else "answer"
    counts = ", ".join(f"{len(rows)} {kind}" for kind, rows in kinds.items())
    return Check("pass", f"every {compared} equals the integer model's, on time and without an X: {counts} inputs")


def _numbers(bits: str, ports: Ports) -> list[int]:
    width = ports.answer_bits
    words = [bits[at : at + width] for at in reversed(range(0, len(bits), width))]
    return [int(word, 2) - (int(word[0]) << width) * ports.gives_numbers for word in words]


def find_fault(
    core: Core,
    device: Device,
    inputs: IntArray,
    folder: Path,
    *,
    period_ns: float = 1000,
    interval: int = 0,
    cycles: int | None = None,
) -> str | None:
    """Describe the first answer that is wrong, late, undefined, missing or surplus; None if there is none."""
    bits, ports = core.model.input_bits, core.ports
    beats = inputs.reshape(-1, len(ports.inputs)).tolist()
    words = [sum((value % (1 << bits)) << (n * bits) for n, value in enumerate(beat)) for beat in beats]
    bench: dict[str, Any] = {"ports": ports, "beats": len(beats) // len(inputs), "period_ns": period_ns}
    bench |= {"interval": interval, "reset_cycles": 1 + core.settle_cycles}
    bench["cycles"] = cycles or len(inputs) * (core.latency_cycles + core.settle_cycles + 10) + len(beats) + 100
    netlist, working = read_netlist(device), len(inputs) * core.latency_cycles // core.settle_cycles
    if netlist and working * sum(bool(cell.kind.outputs) for cell in netlist.instances) > _MOST_FOR_ICARUS:
        # Numba takes a second to load.
        from sabinn.verification import long_bench

        lines = long_bench.simulate(netlist, device, folder, words, **bench)
    else:
        write_text(folder / "vectors.hex", "".join(f"{word:x}\n" for word in words))
        icarus.simulate(device, TEMPLATES / "core_bench.v.j2", folder, bits=bits, count=len(inputs), **bench)
        lines = (folder / "answers.txt").read_text().splitlines()
    kind = "the numbers" if ports.gives_numbers else "class"
    for row, expected, line in zip(inputs, answers(core.model, inputs).tolist(), lines, strict=False):
        (latency, valid, answer), shown = line.split(), vectors.brief(row.tolist())
        if valid != "1" or set(answer) - set("01"):
            return f"an output is undefined (X or Z) for the inputs {shown}"
        if (found := _numbers(answer, ports)) != expected:
            given, wanted = (vectors.brief(each) if ports.gives_numbers else each[0] for each in (found, expected))
            return f"the inputs {shown} give {kind} {given}, but the integer model gives {wanted}"
        if latency != str(core.latency_cycles):
            return f"the answer to {shown} came after {latency} cycles, not {core.latency_cycles}"
    return None if len(lines) == len(inputs) else f"{len(inputs)} predictions gave {len(lines)} answers"
