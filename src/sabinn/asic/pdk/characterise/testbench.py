"""This module simulates one cell in ngspice.

One ngspice process runs many transient analyses, since starting it costs more than an analysis does.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sabinn.asic.pdk.characterise import technology
from sabinn.asic.pdk.characterise.circuit import SUPPLIES, CellCircuit
from sabinn.asic.pdk.characterise.technology import Corner
from sabinn.util import process
from sabinn.util.errors import ToolError
from sabinn.util.files import write_text
from sabinn.util.templates import render

FloatArray = NDArray[np.float64]
TEMPLATES = Path(__file__).parent / "templates"
# Thresholds, as fractions of the supply. Slew is measured between the first two, and delay at the third.
SLEW_LOW = 0.2
SLEW_HIGH = 0.8
DELAY_THRESHOLD = 0.5
_DECK = "bench.spice"


@dataclass(frozen=True)
class InputEdge:
    """An input toggles along a straight ramp, which is halfway at `time`."""

    pin: str
    time: float
    slew: float

    @property
    def ramp_time(self) -> float:
        """Return the duration of the whole ramp, from rail to rail."""
        return self.slew / (SLEW_HIGH - SLEW_LOW)


@dataclass(frozen=True)
class SpiceStimulus:
    """The stimulus of one transient analysis, which ends at the time `stop`. Every output drives `load`."""

    initially_high: frozenset[str]
    edges: tuple[InputEdge, ...]
    load: float
    stop: float

    def waveform(self, pin: str, volts: float) -> list[tuple[float, float]]:
        """Return the (time, voltage) points of an input's piecewise-linear source, for a supply of `volts`."""
        level = volts if pin in self.initially_high else 0.0
        points = [(0.0, level)]
        own_edges = [edge for edge in self.edges if edge.pin == pin]
        for edge in sorted(own_edges, key=lambda edge: edge.time):
            points.append((edge.time - edge.ramp_time / 2, level))
            level = volts - level
            points.append((edge.time + edge.ramp_time / 2, level))
        return [*points, (self.stop, level)]


@dataclass(frozen=True)
class Waveforms:
    """The result of one transient analysis.

    `levels` has each output's voltage as a fraction of the supply. `charges` has the charge in pC drawn so far through
    VPWR and through each input. `final_amps` is the supply current at the end.
    """

    time: FloatArray
    levels: Mapping[str, FloatArray]
    charges: Mapping[str, FloatArray]
    final_amps: float

    def is_high(self, pin: str, time: float) -> bool:
        return bool(np.interp(time, self.time, self.levels[pin]) > DELAY_THRESHOLD)

    def crossings(self, pin: str, level: float, start: float, end: float) -> list[float]:
        """Return the times from `start` to `end` at which an output crosses `level`."""
        offset = self.levels[pin] - level
        before = np.flatnonzero((offset[:-1] > 0) != (offset[1:] > 0))
        fraction = offset[before] / (offset[before] - offset[before + 1])
        times = self.time[before] + fraction * np.diff(self.time)[before]
        return [float(time) for time in times if start <= time <= end]

    def charge(self, pin: str, start: float, end: float) -> float:
        """Return the charge in pC drawn through a pin from `start` to `end`."""
        first, last = np.interp([start, end], self.time, self.charges[pin])
        return float(last - first)


@dataclass(frozen=True)
class SpiceTestbench:
    """A testbench for one cell in one corner. The last SPICE deck and its log stay in `folder`."""

    circuit: CellCircuit
    corner: Corner
    folder: Path

    def run(self, stimuli: Sequence[SpiceStimulus], *, for_leakage: bool = False) -> list[Waveforms]:
        """Return the waveforms for each stimulus. `for_leakage` sets tolerances that suit very small currents.

        Raises ToolError if an analysis does not finish.
        """
        if not stimuli:
            return []
        raw_file = self.folder / "waves.raw"
        log = self.folder / "ngspice.log"
        write_text(self.folder / _DECK, self._deck(stimuli, for_leakage))
        raw_file.unlink(missing_ok=True)
        title = f"Simulating {self.circuit.name} in {self.corner.name}"
        process.run(title, ["ngspice", "-b", "-n", _DECK], log, cwd=self.folder, env={"OMP_NUM_THREADS": "1"})
        raw = raw_file.read_bytes() if raw_file.exists() else b""
        raw_file.unlink(missing_ok=True)
        results = [self._waveforms(vectors) for vectors in _read_analyses(raw)]
        # ngspice carries on, and ends with status 0, after an analysis that it had to give up.
        if len(results) != len(stimuli):
            raise process.tool_error(title, log)
        for waveforms, stimulus in zip(results, stimuli, strict=True):
            if waveforms.time[-1] < 0.999 * stimulus.stop:
                raise process.tool_error(title, log)
        return results

    def error(self, problem: str) -> ToolError:
        """Return the error to raise when the cell does not behave as its kind should."""
        return ToolError(f"{self.circuit.name} in {self.corner.name}: {problem}; see {self.folder / _DECK}")

    def _deck(self, stimuli: Sequence[SpiceStimulus], for_leakage: bool) -> str:
        cell = self.circuit
        models = [technology.model_bin(fet.channel, fet.width, fet.length, self.corner) for fet in cell.transistors]
        return render(
            TEMPLATES / "testbench.spice.j2",
            cell=cell,
            corner=self.corner,
            models={model.name: model for model in models}.values(),
            transistors=zip(cell.transistors, models, strict=True),
            wiring={net: value for net, value in sorted(cell.wiring.items()) if value and net not in SUPPLIES},
            stimuli=stimuli,
            for_leakage=for_leakage,
        )

    def _waveforms(self, vectors: dict[str, FloatArray]) -> Waveforms:
        cell = self.circuit
        levels = {pin: vectors[f"v({pin.lower()})"] / self.corner.volts for pin in cell.outputs}
        charges = {pin: vectors[f"v(charge_{pin.lower()})"] for pin in ("VPWR", *cell.inputs)}
        return Waveforms(vectors["time"] * 1e9, levels, charges, -float(vectors["i(vvpwr)"][-1]))


def _read_analyses(raw: bytes) -> Iterator[dict[str, FloatArray]]:
    """Yield the vectors of each analysis in a binary ngspice raw file, keyed by lower-case name."""
    marker = b"Binary:\n"
    position = 0
    while (header_end := raw.find(marker, position)) >= 0:
        header = raw[position:header_end].decode(errors="replace")
        names = re.findall(r"(?m)^\t\d+\t(\S+)", header)
        points = int(re.findall(r"No\. Points: *(\d+)", header)[0])
        data_start = header_end + len(marker)
        values = np.frombuffer(raw, np.float64, points * len(names), data_start)
        position = data_start + values.nbytes
        yield dict(zip(map(str.lower, names), values.reshape(points, len(names)).T, strict=True))
