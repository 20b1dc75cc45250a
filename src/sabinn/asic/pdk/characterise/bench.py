"""Drive one cell in ngspice. A process runs many trials, since starting it costs more than a trial does."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.circuit import SUPPLIES, Circuit
from sabinn.asic.pdk.characterise.technology import Corner
from sabinn.util import process
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render

Array = NDArray[np.float64]
TEMPLATES = Path(__file__).parent / "templates"
SLEW_LOW, SLEW_HIGH = 0.2, 0.8


@dataclass(frozen=True)
class Edge:
    """An input toggles, and is halfway at `time`."""

    pin: str
    time: float
    slew: float

    @property
    def ramp(self) -> float:
        return self.slew / (SLEW_HIGH - SLEW_LOW)


@dataclass(frozen=True)
class Trial:
    """The inputs in `high` start high and the rest low. Every output carries `load`."""

    high: frozenset[str]
    edges: tuple[Edge, ...]
    load: float
    stop: float

    def waveform(self, pin: str, volts: float) -> list[tuple[float, float]]:
        level = volts * (pin in self.high)
        points = [(0.0, level)]
        for edge in sorted((edge for edge in self.edges if edge.pin == pin), key=lambda edge: edge.time):
            points += [(edge.time - edge.ramp / 2, level), (edge.time + edge.ramp / 2, volts - level)]
            level = volts - level
        return [*points, (self.stop, level)]


@dataclass(frozen=True)
class Waves:
    """One trial's record: outputs as a share of the supply, and the charge in pC drawn through each other pin."""

    time: Array
    levels: Mapping[str, Array]
    charges: Mapping[str, Array]
    final_amps: float

    def is_high(self, pin: str, time: float) -> bool:
        return bool(np.interp(time, self.time, self.levels[pin]) > 0.5)

    def crossings(self, pin: str, level: float, start: float, end: float) -> list[float]:
        offset = self.levels[pin] - level
        before = np.flatnonzero((offset[:-1] > 0) != (offset[1:] > 0))
        share = offset[before] / (offset[before] - offset[before + 1])
        times = self.time[before] + share * np.diff(self.time)[before]
        return [float(time) for time in times if start <= time <= end]

    def charge(self, pin: str, start: float, end: float) -> float:
        first, last = np.interp([start, end], self.time, self.charges[pin])
        return float(last - first)


@dataclass(frozen=True)
class Bench:
    """A cell in one corner. The last deck and its log stay in `folder`."""

    circuit: Circuit
    corner: Corner
    folder: Path

    def run(self, trials: Sequence[Trial], *, for_leakage: bool = False) -> list[Waves]:
        if not trials:
            return []
        cell, record, log = self.circuit, self.folder / "waves.raw", self.folder / "ngspice.log"
        bins = [technology.model_bin(each.channel, each.width, each.length, self.corner) for each in cell.transistors]
        deck = render(
            TEMPLATES / "bench.spice.j2",
            cell=cell,
            corner=self.corner,
            models={model.name: model for model in bins}.values(),
            transistors=zip(cell.transistors, bins, strict=True),
            wiring={net: value for net, value in sorted(cell.wiring.items()) if value and net not in SUPPLIES},
            trials=trials,
            for_leakage=for_leakage,
        )
        write_text(self.folder / "bench.spice", deck)
        record.unlink(missing_ok=True)
        title = f"Simulating {cell.name} in {self.corner.name}"
        process.run(title, ["ngspice", "-b", "-n", "bench.spice"], log, cwd=self.folder, env={"OMP_NUM_THREADS": "1"})
        results = [self._waves(plot) for plot in _plots(record.read_bytes())] if record.exists() else []
        record.unlink(missing_ok=True)
        # ngspice goes on, and ends with status 0, after an analysis that it had to give up.
        if len(results) != len(trials) or any(
            waves.time[-1] < 0.999 * trial.stop for waves, trial in zip(results, trials, strict=True)
        ):
            raise process.failure(title, log)
        return results

    def misbehaved(self, what: str) -> ToolError:
        return ToolError(f"{self.circuit.name} in {self.corner.name}: {what}; see {self.folder / 'bench.spice'}")

    def _waves(self, plot: dict[str, Array]) -> Waves:
        cell = self.circuit
        levels = {pin: plot[f"v({pin.lower()})"] / self.corner.volts for pin in cell.outputs}
        charges = {pin: plot[f"v(charge_{pin.lower()})"] for pin in ("VPWR", *cell.inputs)}
        return Waves(plot["time"] * 1e9, levels, charges, -float(plot["i(vvpwr)"][-1]))


def _plots(raw: bytes) -> Iterator[dict[str, Array]]:
    """The vectors of each analysis in a binary raw file."""
    position, marker = 0, b"Binary:\n"
    while (end := raw.find(marker, position)) >= 0:
        header = raw[position:end].decode(errors="replace")
        names = re.findall(r"(?m)^\t\d+\t(\S+)", header)
        points = int(re.findall(r"No\. Points: *(\d+)", header)[0])
        values = np.frombuffer(raw, np.float64, points * len(names), end + len(marker))
        position = end + len(marker) + values.nbytes
        yield dict(zip(map(str.lower, names), values.reshape(points, len(names)).T, strict=True))
