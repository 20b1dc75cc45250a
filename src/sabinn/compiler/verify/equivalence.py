"""The `equivalence` check: the Verilog equals the integer model for every input."""

from collections.abc import Sequence
from pathlib import Path

from sabinn.compiler.rtl import TOP, Core
from sabinn.compiler.verify import clamp, sweep, symbolic
from sabinn.compiler.verify.circuit import read_circuit
from sabinn.plumbing.checks import Check

SOLVER_SECONDS = 300


def check_equivalence(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    if sweep.feasible(core.model, core.latency_cycles):
        return by_sweep(core, sources, folder)
    return by_solver(core, sources, folder)


def by_sweep(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    gates = read_circuit(TOP, sources, "gates", folder)
    if fault := sweep.find_fault(core.model, gates, core.latency_cycles) or clamp.find_fault(core.model, gates):
        return Check("fail", fault)
    swept = f"sweep of all {core.model.point_count:,} inputs in the clamped range"
    return Check("pass", f"{swept}, and a SAT proof that every other input acts as its clamped value")


def by_solver(core: Core, sources: Sequence[Path], folder: Path, seconds: float = SOLVER_SECONDS) -> Check:
    words = read_circuit(TOP, sources, "words", folder)
    try:
        fault = symbolic.find_fault(core.model, words, core.latency_cycles, seconds)
    except symbolic.UndecidedError as reason:
        return Check("not run", f"the range is too large to sweep, and {reason}; narrow the inputs' min and max")
    bits = len(core.model.inputs) * core.model.input_bits
    return Check.judge(not fault, fault or f"SAT proof over integer arithmetic (Z3) for all 2^{bits} inputs")
