"""What templates/core_bench.v.j2 does, for gates that Icarus would take too long over."""

import random
from collections.abc import Sequence
from pathlib import Path

from sabinn.hdl.gates.netlist import Netlist
from sabinn.hdl.gates.simulator import Simulator
from sabinn.hdl.icarus import Device
from sabinn.rtl.ports import Ports

_QUIET_CYCLES, _BUSY_SHARE = 8, 0.75
# Gates that are given no delays still take a little time.
_LEAST_UNTIMED_PERIOD_NS = 100


def _bits(ports: Sequence[str], width: int) -> list[str]:
    return [f"{port}[{bit}]" if width > 1 else port for port in ports for bit in range(width)]


def simulate(
    netlist: Netlist,
    device: Device,
    folder: Path,
    words: Sequence[int],
    *,
    ports: Ports,
    beats: int,
    period_ns: float,
    interval: int,
    reset_cycles: int,
    cycles: int,
) -> list[str]:
    """`words` has one for each handshake. Returns the lines that the Verilog bench writes."""
    gates, chance, count = Simulator(netlist, device, folder), random.Random(1), len(words) // beats
    inputs, outputs = _bits(ports.inputs, ports.model.input_bits), _bits(ports.answers, ports.answer_bits)[::-1]
    period = round(1000 * (period_ns if device.delays else max(period_ns, _LEAST_UNTIMED_PERIOD_NS)))
    # From a rising edge: the inputs come late by the clock's latency, perhaps after the falling edge.
    offered_at, falls_at = min(period - 1, period // 5 + round(1000 * device.clock_latency_ns)), period // 2
    lines, taken_at, sent, quiet, word = list[str](), [0] * (count + 1), 0, 0, 0
    gates.run(period, {"clk_i": 0, "rst_ni": 1, "valid_i": 0} | dict.fromkeys(inputs, 0))
    for cycle in range(-reset_cycles - 1, cycles):
        wanted = cycle >= sent // beats * interval if interval else chance.random() < _BUSY_SHARE
        valid, before = cycle >= 0 and sent < len(words) and wanted, word
        word = words[sent] if valid else word if interval else chance.getrandbits(len(inputs))
        levels = {"rst_ni": int(cycle >= -1), "valid_i": int(valid)}
        levels |= {bit: word >> place & 1 for place, bit in enumerate(inputs)} if word != before else {}
        (first_at, first), (second_at, second) = sorted(
            [(offered_at, levels), (falls_at, {"clk_i": 0})], key=lambda change: change[0]
        )
        gates.run(first_at, {"clk_i": int(cycle >= -reset_cycles)})
        gates.run(second_at - first_at, first)
        gates.run(period - second_at, second)
        if cycle < 0:
            continue
        ready, answered = gates.read(["ready_o"]), gates.read(["valid_o"])
        if answered != "0" or ready == "x":
            lines.append(f"{cycle - taken_at[len(lines)]} {'x' if ready == 'x' else answered} {gates.read(outputs)}")
        if ready == "1" and sent % beats:
            taken_at[sent // beats] += not valid
        elif ready == "1" and valid:
            taken_at[sent // beats] = cycle
        sent += ready == "1" and valid
        quiet += len(lines) >= count and not interval
        if quiet == _QUIET_CYCLES or len(lines) > count:
            break
    if device.records:
        gates.write_activity(folder / "activity.saif")
    return lines
