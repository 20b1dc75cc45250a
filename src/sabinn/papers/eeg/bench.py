"""Offer words to a detector, and list what it shows. Gates run in the event simulator, and RTL in Icarus."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sabinn.hdl import icarus
from sabinn.hdl.gates.netlist import GateNetlist, read_netlist
from sabinn.hdl.gates.simulator import GateSimulator
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.papers.eeg.hardware import ADDRESS_BITS, TEMPLATES
from sabinn.papers.eeg.machine import Q_BITS
from sabinn.papers.eeg.program import SAMPLE_BITS
from sabinn.util.files import write_text

_INPUTS = [*(f"x_i[{n}]" for n in range(SAMPLE_BITS)), *(f"address_i[{n}]" for n in range(ADDRESS_BITS))]
_FEATURE = [f"feature_o[{n}]" for n in reversed(range(Q_BITS))]
# Gates that are given no delays still take a little time.
_LEAST_UNTIMED_PERIOD_NS = 100


class Word(NamedTuple):
    """It is offered after the detector has been ready `pause` times."""

    address: int
    value: int
    pause: int = 0

    @property
    def bits(self) -> int:
        return self.address << SAMPLE_BITS | self.value % (1 << SAMPLE_BITS)


def run(device: DesignUnderTest, words: Sequence[Word], folder: Path, period_ns: float, patience: int) -> list[str]:
    """The lines of templates/eeg_bench.v.j2. A detector that is not ready for `patience` cycles is given up."""
    if netlist := read_netlist(device):
        return _run_gates(netlist, device, words, folder, period_ns, patience)
    write_text(folder / "words.txt", "".join(f"{word.pause} {word.bits:x}\n" for word in words))
    icarus.simulate(device, TEMPLATES / "eeg_bench.v.j2", folder, period_ns=period_ns, patience=patience)
    return (folder / "events.txt").read_text().splitlines()


def _run_gates(
    netlist: GateNetlist, device: DesignUnderTest, words: Sequence[Word], folder: Path, period_ns: float, patience: int
) -> list[str]:
    gates, lines = GateSimulator(netlist, device, folder), []
    period = round(1000 * (period_ns if device.delays else max(period_ns, _LEAST_UNTIMED_PERIOD_NS)))
    offered_at, falls_at = min(period - 1, period // 5 + round(1000 * device.clock_latency_ns)), period // 2
    for level in (1, 0, 1):
        gates.run(period, {"rst_ni": level} | dict.fromkeys(["clk_i", "valid_i", *_INPUTS], 0))
    turns = ((turn == word.pause, word.bits) for word in words for turn in range(word.pause + 1))
    offer, is_new, since = next(turns, None), True, 0
    while since < patience:
        changes = [(0, {"clk_i": 1}), (falls_at, {"clk_i": 0})]
        if is_new:
            valid, bits = offer or (False, 0)
            levels = {"valid_i": int(valid)} | {name: bits >> place & 1 for place, name in enumerate(_INPUTS)}
            changes.insert(1 + (offered_at > falls_at), (offered_at, levels))
        for (start, levels), (end, _) in zip(changes, [*changes[1:], (period, {})], strict=True):
            gates.run(end - start, levels)
        ready, shown, answered = strobes = tuple(gates.read(["ready_o", "feature_valid_o", "valid_o"]))
        since, is_new = since + 1, ready == "1"
        if "x" in strobes:
            lines.append(f"{since} undefined")
        if shown == "1":
            lines.append(f"{since} feature {gates.read(_FEATURE)}")
        if answered == "1":
            lines.append(f"{since} answer {gates.read(['class_o', 'void_o'])}")
        if is_new:
            since, offer = 0 if offer else patience, next(turns, None)
    if device.records_activity:
        gates.write_activity(folder / "activity.saif")
    return lines
