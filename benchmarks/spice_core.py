"""Simulate every transistor of a routed core in ngspice, with the capacitance of the wires in and between its cells."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sabinn.asic.flow.layout import Layout
from sabinn.asic.pdk.cells import TYPICAL, TYPICAL_CORNER
from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.circuit import CellCircuit, Transistor, read_circuit
from sabinn.util import process
from sabinn.util.files import write_text
from sabinn.util.templates import render

CORNER = technology.Corner.named(TYPICAL)
CLOCK = "clk_i"
SUPPLY = "VPWR"
_GROUND = "0"
_DECK = Path(__file__).parent / "templates" / "core.spice.j2"
_RAMP_NS = 0.1
# The fraction of a cycle after which inputs change, as in the simulation that the report's power comes from.
_INPUT_DELAY = 0.2


@dataclass
class RoutedNetlist:
    """Each instance's cell and the net on each of its pins, the capacitance in pF between nets, and the ports."""

    instances: dict[str, tuple[CellCircuit, dict[str, str]]] = field(default_factory=dict)
    capacitors: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))
    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class TransientResult:
    """The results for each cycle, by net.

    `energy_pj` is what the core (under SUPPLY) and each input's driver draw from the supply. `levels` is each output's
    voltage at the end of the cycle, as a fraction of the supply.
    """

    energy_pj: dict[str, np.ndarray]
    levels: dict[str, np.ndarray]


@dataclass(frozen=True)
class _VoltageSource:
    """A source that starts low, and moves to a logic level at each of the given times."""

    times_ns: np.ndarray
    levels: np.ndarray

    def pwl_points(self) -> list[tuple[float, float]]:
        """Return the time in ns and the voltage at each corner of the piecewise linear waveform."""
        points = [(0.0, 0.0)]
        previous_volts = 0.0
        for time_ns, volts in zip(self.times_ns, self.levels * CORNER.volts, strict=True):
            if volts != previous_volts:
                if time_ns > 0:
                    points.append((time_ns, previous_volts))
                points.append((time_ns + _RAMP_NS, volts))
            previous_volts = volts
        return points

    def energy_per_cycle(self, time_ns: np.ndarray, charge_pc: np.ndarray, cycle_edges_ns: np.ndarray) -> np.ndarray:
        """Return the energy in pJ. A driver draws its charge from the supply only while it drives high."""
        edges = np.union1d(self.times_ns, cycle_edges_ns)
        levels = np.concatenate([[0], self.levels])
        is_high = levels[np.searchsorted(self.times_ns, edges[:-1], side="right")]
        energy = np.diff(np.interp(edges, time_ns, charge_pc)) * is_high * CORNER.volts
        return np.add.reduceat(energy, np.searchsorted(edges, cycle_edges_ns[:-1]))


def node_name(name: str) -> str:
    """Return the SPICE name of a net or an instance."""
    return re.sub(r"\W", "_", name.replace("\\", ""))


def read_spef(spef: Path) -> RoutedNetlist:
    """Read a SPEF file, lumping each net into one node.

    A net's resistance delays it by picoseconds, and does not change the charge that it takes.
    """
    text = spef.read_text()
    if "*C_UNIT 1 PF" not in text:
        raise ValueError(f"{spef} does not give capacitance in pF")
    name_map = dict(re.findall(r"(?m)^(\*\d+) (\S+)$", text))
    netlist = RoutedNetlist()
    net_of = {}
    capacitor_sections = {}
    for index, body in re.findall(r"(?ms)^\*D_NET (\S+) (.*?)^\*END", text):
        ports = re.findall(r"(?m)^\*P (\S+) (\w)", body)
        net = node_name(ports[0][0] if ports else name_map[index])
        net_of[index] = net
        capacitor_sections[net] = body.partition("*CAP")[2].partition("*RES")[0]
        for port, direction in ports:
            net_of[port] = net
            if direction == "I":
                netlist.inputs.append(net)
            else:
                netlist.outputs.append(net)
        for instance, pin, cell in re.findall(r"(?m)^\*I (\S+):(\w+) .*\*D (\w+)", body):
            net_of[f"{instance}:{pin}"] = net
            _, pins = netlist.instances.setdefault(node_name(name_map[instance]), (read_circuit(cell), {}))
            pins[pin] = net
    for net, section in capacitor_sections.items():
        _add_capacitors(netlist, net, section, net_of)
    return netlist


def _add_capacitors(netlist: RoutedNetlist, net: str, section: str, net_of: dict[str, str]) -> None:
    """Add the capacitors in a net's *CAP section. `net_of` gives the net of each port, pin and net index."""
    for line in section.strip().splitlines():
        _, *nodes, picofarads = line.split()
        if len(nodes) == 1:
            netlist.capacitors[net, _GROUND] += float(picofarads)
            continue
        other_nets = {net_of.get(node) or net_of[node.partition(":")[0]] for node in nodes} - {net}
        # A coupling capacitor is listed under both of its nets, and must count once.
        if other_nets and net < min(other_nets):
            netlist.capacitors[net, min(other_nets)] += float(picofarads)


def simulate(layout: Layout, inputs: dict[str, np.ndarray], period_ns: float, folder: Path) -> TransientResult:
    """Run a transient analysis in `folder`. Raises ToolError if ngspice does not finish it.

    `inputs` gives each input's level in each cycle. A cycle begins with the clock's rising edge.
    """
    netlist = read_spef(layout.parasitics(TYPICAL_CORNER))
    cycles = len(next(iter(inputs.values())))
    cycle_edges = np.arange(cycles + 1) * period_ns
    input_times = cycle_edges[:-1] + _INPUT_DELAY * period_ns
    half_cycles = np.arange(2 * cycles)
    sources = {net: _VoltageSource(input_times, inputs[net]) for net in netlist.inputs if net != CLOCK}
    sources[CLOCK] = _VoltageSource(half_cycles * period_ns / 2, half_cycles % 2 == 0)
    sources[SUPPLY] = _VoltageSource(np.zeros(1), np.ones(1))
    probes = [*netlist.outputs, *(f"charge_{net}" for net in sources)]

    cells = {cell.name: cell for cell, _ in netlist.instances.values()}
    models: dict[str, technology.ModelBin] = {}
    for cell in cells.values():
        models |= {model.name: model for model in map(_model_of, cell.transistors)}
    deck = render(
        _DECK,
        corner=CORNER,
        models=models.values(),
        model_of=_model_of,
        cells=cells.values(),
        netlist=netlist,
        load_pf=re.findall(r"set_load (?:-pin_load )?([\d.]+)", layout.view("sdc").read_text())[0],
        sources={net: source.pwl_points() for net, source in sources.items()},
        probes=probes,
        period_ns=period_ns,
        stop_ns=cycle_edges[-1],
    )
    time_ns, columns = _run_ngspice(deck, cycle_edges[-1], folder)
    waves = dict(zip(probes, columns, strict=True))
    energy = {net: sources[net].energy_per_cycle(time_ns, waves[f"charge_{net}"], cycle_edges) for net in sources}
    levels = {net: np.interp(cycle_edges[1:], time_ns, waves[net]) / CORNER.volts for net in netlist.outputs}
    return TransientResult(energy, levels)


def _model_of(transistor: Transistor) -> technology.ModelBin:
    return technology.model_bin(transistor.channel, transistor.width, transistor.length, CORNER)


def _run_ngspice(deck: str, stop_ns: float, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the time points in ns, and the voltages as [probe, time point]."""
    write_text(folder / "core.spice", deck)
    log = folder / "ngspice.log"
    waves = folder / "waves.txt"
    waves.unlink(missing_ok=True)
    process.run("ngspice", ["ngspice", "-b", "-n", "core.spice"], log, cwd=folder, env={"OMP_NUM_THREADS": "1"})
    # ngspice ends with status 0 even if it abandons the analysis.
    if not waves.exists():
        raise process.tool_error("ngspice", log)
    table = np.loadtxt(waves, ndmin=2)
    time_ns = table[:, 0] * 1e9
    if time_ns[-1] < stop_ns - _RAMP_NS:
        raise process.tool_error("ngspice", log)
    return time_ns, table.T[1:]
