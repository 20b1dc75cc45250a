"""A core alone, with no front end."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sabinn import rtl
from sabinn.asic.measure.power import Meter
from sabinn.block import core_pads, core_peripheral
from sabinn.block.interface import Block, Panel, Port
from sabinn.block.pads import Pads
from sabinn.block.peripheral import Peripheral
from sabinn.hdl.icarus import Device
from sabinn.network import Model
from sabinn.util.checks import Check
from sabinn.verification import equivalence, simulation, vectors

_BRIEF_VECTORS, _VECTORS = 200, 500
_CLASSES_SHOWN = 2
_PREDICTION_INTERVAL_US = 10.0
_PREDICTIONS, _IDLE_CYCLE_BUDGET = 256, 25_000
_METHODS = {
    "idle_power_uw": "the same simulation with the clock running and no predictions",
    "energy_per_prediction_pj": "energy of the busy simulation less that of the idle one, per prediction; "
    "glitches count",
    "energy_per_random_prediction_pj": "the same on inputs drawn evenly from their ranges",
    "energy_per_interval_pj": "average power × time between predictions",
}


class BareCore(Block):
    top = rtl.TOP
    latency_span = "valid_i to valid_o"

    @classmethod
    def check_model(cls, model: Model) -> None:
        """Every model will do."""

    @property
    def files(self) -> Mapping[str, str]:
        return self.core.files

    @property
    def ports(self) -> list[Port]:
        ports, widths = self.core.ports, self.core.ports.widths
        names = ["valid_i", "ready_o", *ports.inputs, "valid_o", *ports.answers]
        return [Port("input" if name.endswith("_i") else "output", name, widths[name]) for name in names]

    @property
    def latency_cycles(self) -> int:
        return self.core.latency_cycles

    def simulate(self, device: Device, folder: Path, *, brief: bool = False) -> Check:
        return simulation.check_simulation(
            self.core, device, folder, _BRIEF_VECTORS if brief else _VECTORS, self.period_ns, gates=brief
        )

    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        return equivalence.check_equivalence(self.core, sources, folder)

    def measure_power(self, meter: Meter) -> dict[str, Any]:
        """Average power at one prediction every 10 µs, or back to back, and what one adds to an idle core."""
        core, period_ns = self.core, meter.period_ns
        interval = max(
            core.latency_cycles + core.settle_cycles * (core.style == "serial"),
            round(_PREDICTION_INTERVAL_US * 1000 / period_ns),
        )
        most = min(_PREDICTIONS, _IDLE_CYCLE_BUDGET // max(1, interval - core.latency_cycles))
        count = max(2, min(most, simulation.affordable(core, gates=True)))
        windows, real, cycles = vectors.real(core.model), core.model.windows, count * interval + 1
        inputs = np.resize(windows, (count, windows.shape[1])) if real else vectors.in_range(core.model, count)
        drive = partial(simulation.find_fault, core, period_ns=period_ns, interval=interval, cycles=cycles)
        busy = meter.run("busy", lambda device, folder: drive(device, inputs, folder))
        # The idle run also makes one prediction, so that its registers hold known values.
        idle = meter.run("idle", lambda device, folder: drive(device, inputs[:1], folder))
        noise = vectors.in_range(core.model, count)
        random = meter.run("random", lambda device, folder: drive(device, noise, folder)) if real else busy
        added, added_by_noise = ((run.total - idle.total) / (count - 1) for run in (busy, random))
        stimulus = f"real windows ({real.source})" if real else "random inputs (the model carries no real windows)"
        pace = f"one every {interval * period_ns / 1000:.4g} µs at {1000 / period_ns:.4g} MHz"
        return busy.figures(f"{count} {stimulus}, {pace}", _METHODS) | {
            "energy_per_prediction_pj": added * cycles * period_ns * 1e3,
            "energy_per_random_prediction_pj": added_by_noise * cycles * period_ns * 1e3,
            "energy_per_interval_pj": busy.total * interval * period_ns * 1e3,
            "idle_power_uw": (idle.total - added) * 1e6,
        }

    def peripheral(self) -> Peripheral:
        return core_peripheral.peripheral(self.core)

    def pads(self) -> Pads:
        return core_pads.pads(self.core, self.period_ns)

    def panel(self) -> Panel | None:
        if self.core.ports.streams or self.core.model.class_count != _CLASSES_SHOWN:
            return None
        switched = {f"x{n}_i": (item.name, item.min, item.max) for n, item in enumerate(self.core.model.inputs, 1)}
        return Panel(switched, {"valid_i": 1}, "class_o", "valid_o")
