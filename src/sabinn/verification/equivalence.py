"""Run the `equivalence` check, which proves that the Verilog equals the integer model for every input."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sabinn.hdl.icarus import DesignUnderTest
from sabinn.rtl import TOP, Core
from sabinn.util.checks import Check
from sabinn.verification import hints, mac, released, spikes, sweep, symbolic
from sabinn.verification.circuit import FaultError, Level, YosysCircuit, joined_text, read_circuit

SOLVER_SECONDS = 300


def check_equivalence(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    """Prove `sources` equal to `core.model` by the method that suits them, working in `folder`.

    Of `core`, only the model, the ports and the latency are part of the claim.
    """
    if core.style == "spiking" and not spikes.can_sweep_gates(core):
        return spikes.by_exhaustion(core, DesignUnderTest(TOP, sources), folder)
    if core.model.spiking:
        # Symbolic execution has no model of spikes.
        return by_sweep(core, sources, folder)
    if hints.describes_mac_engine(_manifest(sources)):
        return by_trace(core, sources, folder)
    if core.ports.streams:
        # The other provers give all inputs at once.
        return Check("not run", "this MAC engine's Verilog holds no hints for the proof; build it again to prove it")
    if sweep.is_feasible(core.model, core.latency_cycles):
        return by_sweep(core, sources, folder)
    return by_solver(core, sources, folder)


def by_sweep(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    """Prove a core with parallel ports by simulating its gates on every clamped input."""

    def prove(gates: YosysCircuit) -> str:
        sweep.check_clamped_inputs(core.ports, gates, core.latency_cycles)
        sweep.check_clamping(core.ports, gates)
        return (
            f"sweep of all {core.model.point_count:,} inputs in the clamped range, "
            "and a SAT proof that every other input acts as its clamped value"
        )

    return _verdict(core, sources, "gates", folder, prove)


def by_solver(core: Core, sources: Sequence[Path], folder: Path, seconds: float = SOLVER_SECONDS) -> Check:
    """Prove a core with parallel ports by symbolic execution, giving Z3 at most `seconds`."""

    def prove(words: YosysCircuit) -> str:
        method = symbolic.prove(core.ports, words, core.latency_cycles, seconds)
        return f"{method}, for all 2^{len(core.model.inputs) * core.model.input_bits} inputs"

    return _verdict(core, sources, "words", folder, prove)


def by_trace(core: Core, sources: Sequence[Path], folder: Path) -> Check:
    """Prove a MAC engine, with either interface, along the trace of its sequencer."""
    manifest = _manifest(sources)

    def prove(engine: YosysCircuit) -> str:
        values = mac.prove(core.ports, engine, core.latency_cycles, manifest)
        return (
            f"in all {core.latency_cycles:,} cycles and for every input, each of {values:,} values is the model's sum, "
            "by algebra, and its activation, by SAT (Z3); also back to back and with pauses"
        )

    return _verdict(core, sources, "engine", folder, prove, keep=mac.nets_to_keep(manifest))


def _manifest(sources: Sequence[Path]) -> hints.Manifest:
    verilog = joined_text(sources)
    return hints.read_manifest(verilog) or released.mac_engine_manifest(verilog)


def _verdict(
    core: Core,
    sources: Sequence[Path],
    level: Level,
    folder: Path,
    prove: Callable[[YosysCircuit], str],
    keep: Sequence[str] = (),
) -> Check:
    """Read the circuit and call `prove`, which returns the evidence or raises."""
    try:
        circuit = read_circuit(TOP, sources, level, folder, keep)
        circuit.require_ports(core.ports.widths)
        return Check("pass", prove(circuit))
    except FaultError as fault:
        return Check("fail", str(fault))
    except symbolic.UndecidedError as reason:
        return Check("not run", f"the range is too large to sweep, and {reason}; narrow the inputs' min and max")
