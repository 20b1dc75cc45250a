"""Run trials on a tile's pins. The RTL and short runs of gates go to Icarus, and long ones to the event simulator."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sabinn.asic.measure.power import Meter, Power
from sabinn.block.pads import Trial
from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import Netlist, read_netlist
from sabinn.hdl.icarus import Device
from sabinn.targets.tinytapeout.wrapper import TEMPLATES, Row, Wrapper
from sabinn.util.checks import Check
from sabinn.util.files import write_text

# In cells times the cycles in which they work: Icarus takes some seconds over this.
_MOST_FOR_ICARUS = 500_000
# Gates that are given no delays still take a little time; and a slower clock tests nothing more.
_LEAST_UNTIMED_PERIOD_NS, _LONGEST_PERIOD_NS = 100, 1000
_INPUTS = [*(f"{bus}_in[{bit}]" for bus in ("ui", "uio") for bit in range(8)), "rst_n"]
_OUTPUTS = [f"{bus}[{bit}]" for bus in ("uio_oe", "uio_out", "uo_out") for bit in reversed(range(8))]

# How many rows held, the cycles until then, and the outputs last seen.
Result = tuple[int, int, str]


def _on_gates(netlist: Netlist, device: Device, rows: Sequence[Row], folder: Path, period_ns: float) -> Result:
    from sabinn.hdl.gates.simulator import Simulator

    gates, total, seen = Simulator(netlist, device, folder), 0, ""
    half = round(500 * (period_ns if device.delays else max(period_ns, _LEAST_UNTIMED_PERIOD_NS)))
    gates.run(half, dict.fromkeys(["clk", *_INPUTS], 0) | {"rst_n": 1, "ena": 1})
    for done, row in enumerate(rows):
        changes = {name: row.levels >> place & 1 for place, name in enumerate(_INPUTS)}
        awaited = [_OUTPUTS[-row.until.bit_length()]] if row.until else []
        for left in reversed(range(row.cycles)):
            gates.run(half, changes | {"clk": 0})
            ends = not left or (bool(awaited) and gates.read(awaited) == f"{bool(row.wanted & row.until):d}")
            seen, changes, total = gates.read(_OUTPUTS) if ends else "", {}, total + 1
            gates.run(half, {"clk": 1})
            if ends:
                break
        if "x" in seen or int(seen, 2) & row.mask != row.wanted:
            return done, total, seen
    if device.records:
        gates.write_activity(folder / "activity.saif")
    return len(rows), total, seen


def run(
    wrapper: Wrapper, trials: Sequence[Trial], device: Device, folder: Path, period_ns: float
) -> tuple[str | None, int]:
    """What is first wrong, if anything is, and the number of cycles."""
    rows, netlist = [row for trial in trials for row in wrapper.rows(trial)], read_netlist(device)
    working = sum(trial.busy_cycles for trial in trials) // wrapper.block.core.settle_cycles
    if netlist and working * sum(bool(cell.kind.outputs) for cell in netlist.instances) > _MOST_FOR_ICARUS:
        done, cycles, seen = _on_gates(netlist, device, rows, folder, period_ns)
    else:
        write_text(folder / "rows.txt", "".join(" ".join(f"{cell:x}" for cell in row) + "\n" for row in rows))
        icarus.simulate(device, TEMPLATES / "bench.v.j2", folder, period_ns=period_ns)
        *counts, seen = (folder / "result.txt").read_text().split()
        done, cycles = map(int, counts)
    if done == len(rows):
        return None, cycles
    name, number, step = [(trial.name, *each) for trial in trials for each in enumerate(trial.steps)][done]
    wanted = ", ".join(f"{pad} {value}" for pad, value in step.wanted.items()) or "defined outputs"
    return f"step {number} of {name} gives {seen} on uio_oe, uio_out and uo_out, but the model gives {wanted}", cycles


def check(wrapper: Wrapper, trials: Sequence[Trial], device: Device, folder: Path) -> Check:
    if reason := icarus.unavailable():
        return Check("not run", reason)
    if fault := run(wrapper, trials, device, folder, min(wrapper.block.period_ns, _LONGEST_PERIOD_NS))[0]:
        return Check("fail", fault)
    names = ", ".join(trial.name for trial in trials)
    return Check("pass", f"the pins show the model's outputs, in time and without an X: {names}")


def measure_power(wrapper: Wrapper, meter: Meter) -> dict[str, Any]:
    counts: list[int] = []

    def measure(trial: Trial) -> tuple[Power, int]:
        def simulate(device: Device, folder: Path) -> str | None:
            fault, cycles = run(wrapper, [trial], device, folder, meter.period_ns)
            counts.append(cycles)
            return fault

        return meter.run(f"run-{len(counts) + 1}", simulate), counts[-1]

    return wrapper.pads.measure_power(measure)
