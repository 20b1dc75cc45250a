"""The monitor as a block, for builds and targets."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from sabinn.apnea import signals
from sabinn.apnea.monitor import hardware, peripheral, power, proof, simulation
from sabinn.apnea.monitor.model import scales
from sabinn.asic.measure.power import Meter
from sabinn.block import Block, Panel, Port
from sabinn.block.peripheral import Peripheral
from sabinn.compiler.rtl import Core
from sabinn.compiler.verify.equivalence import check_equivalence
from sabinn.network import Model, ModelError
from sabinn.plumbing.checks import Check
from sabinn.plumbing.hdl.icarus import Device


class Monitor(Block):
    top = hardware.TOP
    core_path = ("u_detector", "u_core")
    latency_span = "the end of a window to window_o"
    # It runs from a watch crystal, and has seconds to spare for each answer.
    defaults: ClassVar[Mapping[str, Any]] = {"clock_mhz": hardware.WATCH_CRYSTAL_MHZ, "latency_us": 100_000}
    fastest_mhz = hardware.FASTEST_MHZ

    def __init__(self, core: Core, clock_mhz: float) -> None:
        if hardware.fastest_divider(core) > hardware.divider(clock_mhz):
            raise ModelError("clock_mhz", "the core needs more than a window for an answer; raise the clock")
        super().__init__(core, clock_mhz)

    @classmethod
    def check_model(cls, model: Model) -> None:
        scales(model)

    @property
    def files(self) -> Mapping[str, str]:
        return hardware.verilog_files(self.core)

    @property
    def ports(self) -> list[Port]:
        return hardware.PORTS

    @property
    def latency_cycles(self) -> int:
        return hardware.latency_cycles(self.core)

    def simulate(self, device: Device, folder: Path, *, brief: bool = False) -> Check:
        return simulation.check_simulation(self.core, device, folder, self.period_ns)

    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        core = check_equivalence(self.core, sources, folder).about("core")
        return core.also(proof.check_rules(self.core.model, sources, folder))

    def measure_power(self, meter: Meter) -> dict[str, Any]:
        return power.monitor_power(self.core, meter)

    def peripheral(self) -> Peripheral:
        return peripheral.peripheral(self.core, self.clock_mhz)

    def panel(self) -> Panel:
        tied = {"divider_i": hardware.divider(self.clock_mhz)}
        inputs = (port for port in self.ports if port.direction == "input" and port.name not in tied)
        switched = {port.name: (port.name, 0, 2**port.width - 1) for port in inputs}
        return Panel(switched, tied, "alarm_o", "window_o", "signal_lost_o")

    def replay(self, device: Device, data: Sequence[Path], folder: Path) -> dict[str, Check]:
        return {"nights": simulation.check_nights(self.core, device, signals.read_folders(data), folder)}
