"""Drive a core through its ports, and compare its answers with the integer model's."""

from pathlib import Path

import numpy as np

from sabinn.compiler.rtl import Core
from sabinn.compiler.verify import TEMPLATES, vectors
from sabinn.network import IntArray, classify
from sabinn.plumbing.checks import Check
from sabinn.plumbing.files import write_text
from sabinn.plumbing.hdl import icarus
from sabinn.plumbing.hdl.icarus import Device

# Bounds the simulated cycles of a core that needs many for one prediction.
_CYCLE_BUDGET = 100_000


def check_simulation(core: Core, device: Device, folder: Path, count: int = 500, period_ns: float = 1000) -> Check:
    """Simulate `device` on real, boundary, extreme and random inputs."""
    if reason := icarus.unavailable():
        return Check("not run", reason)
    kinds = vectors.mixture(core.model, max(8, min(count, _CYCLE_BUDGET // (4 * core.latency_cycles))))
    if fault := find_fault(core, device, np.concatenate(list(kinds.values())), folder, period_ns=period_ns):
        return Check("fail", fault)
    counts = ", ".join(f"{len(rows)} {kind}" for kind, rows in kinds.items())
    return Check("pass", f"every answer equals the integer model's, on time and without an X: {counts} inputs")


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
    bits = core.model.input_bits
    words = (sum((value % (1 << bits)) << (n * bits) for n, value in enumerate(row)) for row in inputs.tolist())
    write_text(folder / "vectors.hex", "".join(f"{word:x}\n" for word in words))
    icarus.simulate(
        device,
        TEMPLATES / "core_bench.v.j2",
        folder,
        inputs=inputs.shape[1],
        bits=bits,
        count=len(inputs),
        period_ns=period_ns,
        interval=interval,
        cycles=cycles or (len(inputs) + 10) * (core.latency_cycles + 10),
    )
    answers = [line.split() for line in (folder / "answers.txt").read_text().splitlines()]
    for row, expected, (latency, valid, answer) in zip(inputs, classify(core.model, inputs), answers, strict=False):
        if valid != "1" or answer not in "01":
            return f"an output is undefined (X or Z) for the inputs {row.tolist()}"
        if int(answer) != expected:
            return f"the inputs {row.tolist()} give class {answer}, but the integer model gives {expected}"
        if latency != str(core.latency_cycles):
            return f"the answer to {row.tolist()} came after {latency} cycles, not {core.latency_cycles}"
    return None if len(answers) == len(inputs) else f"{len(inputs)} predictions gave {len(answers)} answers"
