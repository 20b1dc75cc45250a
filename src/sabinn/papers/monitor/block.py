"""Present the monitor as a block, the interface that builds and targets use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from sabinn.asic.measure.power import PowerMeter
from sabinn.block import Block, Panel, Port
from sabinn.block.peripheral import Peripheral
from sabinn.block.pinout import Pinout
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Model, ModelError
from sabinn.papers.monitor import hardware, simulation
from sabinn.papers.monitor.low_oxygen import PARAMETERS, LowOxygenAlarm
from sabinn.papers.monitor.model import feature_scales
from sabinn.papers.monitor.pads import monitor_pads
from sabinn.papers.monitor.peripheral import monitor_peripheral
from sabinn.papers.monitor.power import monitor_power
from sabinn.papers.recordings import read_folders
from sabinn.papers.recordings.sensor_front_end import WINDOW_TICKS
from sabinn.util.checks import Check


@dataclass(frozen=True)
class Monitor(Block):
    """A network's core with the sensor front end before it and the alarm logic after it."""

    top = hardware.TOP
    core_path = ("u_detector", "u_core")
    latency_span = "the end of a window to window_o"
    # It runs from a watch crystal, and has seconds to spare for each prediction.
    defaults: ClassVar[Mapping[str, Any]] = {"clock_mhz": hardware.WATCH_CRYSTAL_MHZ, "latency_us": 100_000}
    fastest_mhz = hardware.MAX_CLOCK_MHZ
    parameter_ranges: ClassVar[Mapping[str, tuple[int, int]]] = PARAMETERS

    def __post_init__(self) -> None:
        if self.latency_cycles >= WINDOW_TICKS * hardware.divider_for(self.clock_mhz):
            raise ModelError("clock_mhz", "the core needs more than a window for a prediction; raise the clock")

    @property
    def low_oxygen(self) -> LowOxygenAlarm:
        return LowOxygenAlarm.from_parameters(self.parameters)

    @classmethod
    def check_model(cls, model: Model) -> None:
        feature_scales(model)

    @property
    def files(self) -> Mapping[str, str]:
        return hardware.verilog_files(self.core, self.low_oxygen)

    @property
    def ports(self) -> list[Port]:
        return hardware.PORTS

    @property
    def latency_cycles(self) -> int:
        return hardware.latency_cycles(self.core)

    def simulate(self, dut: DesignUnderTest, folder: Path, *, brief: bool = False) -> Check:
        return simulation.check_simulation(self.core, dut, folder, self.period_ns, self.low_oxygen)

    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        # Imported late, because Z3 and SciPy would slow down every `predict`.
        from sabinn.papers.monitor import proof
        from sabinn.verification.equivalence import check_equivalence

        core_check = check_equivalence(self.core, sources, folder).about("core")
        return core_check.combined_with(proof.check_rules(self.core.model, sources, folder))

    def measure_power(self, meter: PowerMeter) -> dict[str, Any]:
        return monitor_power(self.core, meter, self.low_oxygen)

    def peripheral(self) -> Peripheral:
        return monitor_peripheral(self.core, self.clock_mhz, self.low_oxygen)

    def pinout(self) -> Pinout:
        return monitor_pads(self.core, self.clock_mhz, self.low_oxygen)

    def panel(self) -> Panel:
        tied = {"divider_i": hardware.divider_for(self.clock_mhz)}
        inputs = [port for port in self.ports if port.direction == "input" and port.name not in tied]
        switched = {port.name: (port.name, 0, 2**port.width - 1) for port in inputs}
        return Panel(switched, tied, "alarm_o", "window_o", "signal_lost_o")

    def replay(self, dut: DesignUnderTest, data: Sequence[Path], folder: Path) -> dict[str, Check]:
        recordings = read_folders(data)
        return {"nights": simulation.check_nights(self.core, dut, recordings, folder, self.low_oxygen)}
