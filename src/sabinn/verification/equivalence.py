"""The `equivalence` check: the Verilog equals the integer model for every input."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sabinn.hdl.icarus import Device
from sabinn.rtl import TOP, Core
from sabinn.util.checks import Check
from sabinn.verification import clamp, spikes, sweep, symbolic
from sabinn.verification import mac as folded
from sabinn.verification.circuit import Circuit, FaultError, read_circuit

SOLVER_SECONDS = 300


def check_equivalence(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    if core.style == "spiking" and not spikes.gates_are_few(core):
        return spikes.by_exhaustion(core, Device(TOP, sources), folder)
    # The algebra knows nothing of spikes.
    if core.model.spiking:
        return by_sweep(core, sources, folder)
    if core.style == "serial" and not _is_earlier_engine(sources):
        return by_trace(core, sources, folder)
    if core.style == "serial" and not core.model.is_plain:
        return Check("not run", "this engine was written by an earlier sabinn; build it again to prove it")
    if sweep.feasible(core.model, core.latency_cycles):
        return by_sweep(core, sources, folder)
    return by_solver(core, sources, folder)


def _is_earlier_engine(sources: Sequence[Path]) -> bool:
    """Its operands had no registers. Those of format 1 are left to the other proofs, which run it cycle by cycle."""
    return not any("live_q" in path.read_text(encoding="utf-8") for path in sources)


def _judge(core: Core, sources: Sequence[Path], level: str, folder: Path, prove: Callable[[Circuit], str]) -> Check:
    try:
        circuit = read_circuit(TOP, sources, level, folder)
        circuit.require_ports(core.ports.widths)
        return Check("pass", prove(circuit))
    except FaultError as fault:
        return Check("fail", str(fault))
    except symbolic.UndecidedError as reason:
        return Check("not run", f"the range is too large to sweep, and {reason}; narrow the inputs' min and max")


def by_sweep(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    def prove(gates: Circuit) -> str:
        if fault := sweep.find_fault(core.ports, gates, core.latency_cycles) or clamp.find_fault(core.ports, gates):
            raise FaultError(fault)
        swept = f"sweep of all {core.model.point_count:,} inputs in the clamped range"
        return f"{swept}, and a SAT proof that every other input acts as its clamped value"

    return _judge(core, sources, "gates", folder, prove)


def by_solver(core: Core, sources: Sequence[Path], folder: Path, seconds: float = SOLVER_SECONDS) -> Check:
    def prove(words: Circuit) -> str:
        method = symbolic.prove(core.ports, words, core.latency_cycles, seconds)
        return f"{method}, for all 2^{len(core.model.inputs) * core.model.input_bits} inputs"

    return _judge(core, sources, "words", folder, prove)


def by_trace(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    def prove(engine: Circuit) -> str:
        values = folded.prove(core.ports, engine, core.latency_cycles)
        summed = f"each of {values:,} values is the model's sum, by algebra, and its activation, by SAT (Z3)"
        return f"in all {core.latency_cycles:,} cycles and for every input, {summed}; also back to back and with pauses"

    return _judge(core, sources, "engine", folder, prove)
