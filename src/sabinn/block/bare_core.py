"""Implements the block that is a core alone, with no sensor front end."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sabinn import rtl
from sabinn.asic.measure.power import Power, PowerMeter
from sabinn.block import core_peripheral, core_pinout
from sabinn.block.interface import Block, Panel, Port
from sabinn.block.peripheral import Peripheral
from sabinn.block.pinout import Pinout
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import IntArray, Model
from sabinn.util.checks import Check
from sabinn.verification import equivalence, simulation, vectors

_RTL_VECTORS = 500
_GATE_VECTORS = 200
# The FPGA board's display shows one bit.
_DISPLAYED_CLASSES = 2

# The load under which power is measured, and the limits on the length of that simulation.
_PREDICTION_INTERVAL_US = 10.0
_MAX_PREDICTIONS = 256
_MAX_IDLE_CYCLES = 25_000
_POWER_METHODS = {
    "idle_power_uw": "the same simulation with the clock running and no predictions",
    "energy_per_prediction_pj": "energy of the busy simulation less that of the idle one, per prediction; "
    "glitches count",
    "energy_per_random_prediction_pj": "the same on inputs drawn evenly from their ranges",
    "energy_per_interval_pj": "average power × time between predictions",
}


class BareCore(Block):
    """A block whose top module is the core itself."""

    top = rtl.TOP
    latency_span = "valid_i to valid_o"

    @classmethod
    def check_model(cls, model: Model) -> None:
        """Accept every model."""

    @property
    def files(self) -> Mapping[str, str]:
        return self.core.files

    @property
    def ports(self) -> list[Port]:
        ports = self.core.ports
        widths = ports.widths
        names = ["valid_i", "ready_o", *ports.inputs, "valid_o", *ports.answers]
        return [Port("input" if name.endswith("_i") else "output", name, widths[name]) for name in names]

    @property
    def latency_cycles(self) -> int:
        return self.core.latency_cycles

    def simulate(self, dut: DesignUnderTest, folder: Path, *, brief: bool = False) -> Check:
        count = _GATE_VECTORS if brief else _RTL_VECTORS
        return simulation.check_simulation(self.core, dut, folder, count, self.period_ns, gates=brief)

    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        return equivalence.check_equivalence(self.core, sources, folder)

    def measure_power(self, meter: PowerMeter) -> dict[str, Any]:
        """Return the average power at one prediction every 10 µs, and the energy that a prediction adds to idling.

        A core that needs longer than that runs its predictions back to back.
        """
        model = self.core.model
        period_ns = meter.period_ns
        interval = self._prediction_interval(period_ns)
        count = self._prediction_count(interval)
        cycles = count * interval + 1

        def average_power(name: str, inputs: IntArray) -> Power:
            def run_testbench(dut: DesignUnderTest, folder: Path) -> str | None:
                return simulation.find_fault(
                    self.core, dut, inputs, folder, period_ns=period_ns, interval=interval, cycles=cycles
                )

            return meter.run(name, run_testbench)

        typical = core_pinout.typical_inputs(model, count)
        busy = average_power("busy", typical)
        # The idle run also makes one prediction, so that its registers hold known values.
        idle = average_power("idle", typical[:1])
        if model.stored_samples:
            random = average_power("random", vectors.uniform(model, count))
            stimulus = f"real windows ({model.stored_samples.source})"
        else:
            random = busy
            stimulus = "random inputs (the model carries no real windows)"

        # What one prediction adds to a run's average power, in watts.
        added = (busy.total - idle.total) / (count - 1)
        added_if_random = (random.total - idle.total) / (count - 1)
        rate = f"one every {interval * period_ns / 1000:.4g} µs at {1000 / period_ns:.4g} MHz"
        return busy.figures(f"{count} {stimulus}, {rate}", _POWER_METHODS) | {
            "energy_per_prediction_pj": added * cycles * period_ns * 1e3,
            "energy_per_random_prediction_pj": added_if_random * cycles * period_ns * 1e3,
            "energy_per_interval_pj": busy.total * interval * period_ns * 1e3,
            "idle_power_uw": (idle.total - added) * 1e6,
        }

    def _prediction_interval(self, period_ns: float) -> int:
        """Return the cycles from one prediction's start to the next in the power simulation."""
        shortest = self.core.latency_cycles
        if self.core.style == "serial":
            # A MAC engine takes one more clock-enable period before it accepts the next sample.
            shortest += self.core.settle_cycles
        return max(shortest, round(_PREDICTION_INTERVAL_US * 1000 / period_ns))

    def _prediction_count(self, interval: int) -> int:
        """Return the number of predictions in the power simulation, which is at least two."""
        idle_cycles = max(1, interval - self.core.latency_cycles)
        affordable = simulation.prediction_budget(self.core, gates=True)
        return max(2, min(_MAX_PREDICTIONS, _MAX_IDLE_CYCLES // idle_cycles, affordable))

    def peripheral(self) -> Peripheral:
        return core_peripheral.peripheral(self.core)

    def pinout(self) -> Pinout:
        return core_pinout.pinout(self.core, self.period_ns)

    def panel(self) -> Panel | None:
        model = self.core.model
        ports = self.core.ports
        if ports.streams or model.class_count != _DISPLAYED_CLASSES:
            return None
        switched = {
            port: (item.name, item.min, item.max) for port, item in zip(ports.inputs, model.inputs, strict=True)
        }
        return Panel(switched, tied={"valid_i": 1}, displayed="class_o", strobe="valid_o")
