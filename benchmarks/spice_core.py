"""Drive a routed core in ngspice: every transistor, with the capacitance of the cells' own and the routed wires."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import TYPICAL, TYPICAL_CORNER
from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.circuit import CellCircuit, read_circuit
from sabinn.util import process
from sabinn.util.files import write_text
from sabinn.util.templates import render

CORNER = technology.Corner.named(TYPICAL)
CLOCK, SUPPLY = "clk_i", "VPWR"
RAMP_NS = 0.1
# The share of a cycle after which inputs change, as in the simulation that the report's power comes from.
_INPUT_DELAY = 0.2


@dataclass(frozen=True)
class Wiring:
    """Each instance's cell and the nets of its pins, the pF between two nets, and the ports."""

    instances: dict[str, tuple[CellCircuit, dict[str, str]]]
    capacitors: dict[tuple[str, str], float]
    inputs: list[str]
    outputs: list[str]


@dataclass(frozen=True)
class Record:
    """By cycle: the pJ drawn from the supply by the core and by each input's driver, and the outputs' last levels."""

    energy: dict[str, np.ndarray]
    levels: dict[str, np.ndarray]


def node(name: str) -> str:
    return re.sub(r"\W", "_", name.replace("\\", ""))


def read_spef(spef: Path) -> Wiring:
    """Each net becomes one node: its resistance delays it by picoseconds, and does not change the charge it takes."""
    text = spef.read_text()
    if "*C_UNIT 1 PF" not in text:
        raise ValueError(f"{spef} does not give capacitance in pF")
    names = dict(re.findall(r"(?m)^(\*\d+) (\S+)$", text))
    wiring, net_of, sections = Wiring({}, defaultdict(float), [], []), {}, {}
    for number, body in re.findall(r"(?ms)^\*D_NET (\S+) (.*?)^\*END", text):
        ports = re.findall(r"(?m)^\*P (\S+) (\w)", body)
        net = net_of[number] = node(ports[0][0] if ports else names[number])
        sections[net] = body.partition("*CAP")[2].partition("*RES")[0]
        for port, direction in ports:
            net_of[port] = net
            (wiring.inputs if direction == "I" else wiring.outputs).append(net)
        for instance, pin, cell in re.findall(r"(?m)^\*I (\S+):(\w+) .*\*D (\w+)", body):
            net_of[f"{instance}:{pin}"] = net
            wiring.instances.setdefault(node(names[instance]), (read_circuit(cell), {}))[1][pin] = net
    for net, section in sections.items():
        for _, *ends, picofarads in map(str.split, section.strip().splitlines()):
            others = {net_of.get(end) or net_of[end.partition(":")[0]] for end in ends} - {net}
            if len(ends) == 1:
                wiring.capacitors[net, "0"] += float(picofarads)
            # A coupling is listed under both of its nets.
            elif others and net < min(others):
                wiring.capacitors[net, min(others)] += float(picofarads)
    return wiring


def simulate(layout: Layout, inputs: dict[str, np.ndarray], period_ns: float, folder: Path) -> Record:
    """`inputs` gives each input's level in each cycle. A cycle begins with the clock's rising edge."""
    wiring, cycles = read_spef(layout.parasitics(TYPICAL_CORNER)), len(next(iter(inputs.values())))
    starts = np.arange(cycles + 1) * period_ns
    steps = {net: (starts[:-1] + _INPUT_DELAY * period_ns, inputs[net]) for net in wiring.inputs if net != CLOCK}
    steps[CLOCK] = np.arange(2 * cycles) * period_ns / 2, np.arange(2 * cycles) % 2 == 0
    steps[SUPPLY] = np.zeros(1), np.ones(1)
    cells = {cell.name: cell for cell, _ in wiring.instances.values()}.values()

    def model_of(transistor):
        return technology.model_bin(transistor.channel, transistor.width, transistor.length, CORNER)

    probes = [*wiring.outputs, *(f"charge_{net}" for net in steps)]
    deck = render(
        Path(__file__).parent / "templates" / "core.spice.j2",
        corner=CORNER,
        models={model.name: model for cell in cells for model in map(model_of, cell.transistors)}.values(),
        model_of=model_of,
        cells=cells,
        wiring=wiring,
        load_pf=re.findall(r"set_load (?:-pin_load )?([\d.]+)", layout.view("sdc").read_text())[0],
        sources={net: _waveform(*step) for net, step in steps.items()},
        probes=probes,
        period_ns=period_ns,
        stop_ns=starts[-1],
    )
    write_text(folder / "core.spice", deck)
    log, waves = folder / "ngspice.log", folder / "waves.txt"
    waves.unlink(missing_ok=True)
    process.run("ngspice", ["ngspice", "-b", "-n", "core.spice"], log, cwd=folder, env={"OMP_NUM_THREADS": "1"})
    # ngspice ends with status 0 even after an analysis that it had to give up.
    if not waves.exists() or (table := np.loadtxt(waves, ndmin=2))[-1, 0] * 1e9 < starts[-1] - RAMP_NS:
        raise process.tool_error("ngspice", log)
    time, columns = table[:, 0] * 1e9, dict(zip(probes, table.T[1:], strict=True))
    return Record(
        {net: _energy(time, columns[f"charge_{net}"], *step, starts) for net, step in steps.items()},
        {net: np.interp(starts[1:], time, columns[net]) / CORNER.volts for net in wiring.outputs},
    )


def _waveform(times: np.ndarray, levels: np.ndarray) -> list[tuple[float, float]]:
    points, before = [(0.0, 0.0)], 0.0
    for time, volts in zip(times, levels * CORNER.volts, strict=True):
        if volts != before:
            points += [(time, before), (time + RAMP_NS, volts)][int(time == 0) :]
        before = volts
    return points


def _energy(
    time: np.ndarray, charge: np.ndarray, times: np.ndarray, levels: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """A driver takes its charge from the supply while it drives high, and from ground while it drives low."""
    bounds = np.union1d(times, starts)
    high = np.concatenate([[0], levels])[np.searchsorted(times, bounds[:-1], side="right")]
    spent = np.diff(np.interp(bounds, time, charge)) * high * CORNER.volts
    return np.add.reduceat(spent, np.searchsorted(bounds, starts[:-1]))
