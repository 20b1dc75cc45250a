"""Drive a core through its ports, and compare its answers with the integer model's."""

from pathlib import Path

import numpy as np

from sabinn.compiler.rtl import Core
from sabinn.compiler.rtl.ports import Ports
from sabinn.compiler.verify import TEMPLATES, vectors
from sabinn.network import IntArray, answers
from sabinn.plumbing.checks import Check
from sabinn.plumbing.files import write_text
from sabinn.plumbing.hdl import icarus
from sabinn.plumbing.hdl.icarus import Device

# Bounds the work of a simulation of the RTL, in products of the model and cycles of the core.
_BUDGET, _WORK_PER_CYCLE = 4_000_000, 10
# Gates take far longer over a cycle in which the core works.
_BUSY_CYCLES_OF_GATES, _SHARE_FOR_GATES = 4000, 0.25
# A second prediction shows that the first leaves nothing behind, unless one takes more cycles than this.
_TOO_LONG_TO_REPEAT = 250_000


def affordable(core: Core, *, gates: bool = False) -> int:
    """How many predictions a simulation has time for."""
    count = _BUDGET // (core.model.product_count + _WORK_PER_CYCLE * core.latency_cycles)
    if gates:
        count = min(int(_SHARE_FOR_GATES * count), _BUSY_CYCLES_OF_GATES * core.settle_cycles // core.latency_cycles)
    return max(1 if core.latency_cycles > _TOO_LONG_TO_REPEAT else 2, count)


def check_simulation(
    core: Core, device: Device, folder: Path, count: int = 500, period_ns: float = 1000, *, gates: bool = False
) -> Check:
    """Simulate `device` on up to `count` each of real, boundary, extreme and random inputs."""
    if reason := icarus.unavailable():
        return Check("not run", reason)
    kinds = vectors.selection(core.model, count, affordable(core, gates=gates))
    if fault := find_fault(core, device, np.concatenate(list(kinds.values())), folder, period_ns=period_ns):
        return Check("fail", fault)
    counts = ", ".join(f"{len(rows)} {kind}" for kind, rows in kinds.items())
    return Check("pass", f"every answer equals the integer model's, on time and without an X: {counts} inputs")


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
    words = (sum((value % (1 << bits)) << (n * bits) for n, value in enumerate(beat)) for beat in beats)
    write_text(folder / "vectors.hex", "".join(f"{word:x}\n" for word in words))
    icarus.simulate(
        device,
        TEMPLATES / "core_bench.v.j2",
        folder,
        ports=ports,
        bits=bits,
        count=len(inputs),
        beats=len(beats) // len(inputs),
        period_ns=period_ns,
        interval=interval,
        reset_cycles=1 + core.settle_cycles,
        cycles=cycles or len(inputs) * (core.latency_cycles + 10) + len(beats) + 100,
    )
    lines, kind = (folder / "answers.txt").read_text().splitlines(), "the numbers" if ports.gives_numbers else "class"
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
