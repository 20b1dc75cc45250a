"""This module offers the EEG detector to the pipeline and the targets, as a `Block`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from sabinn.asic.measure.power import PowerMeter
from sabinn.block import Block, Port
from sabinn.block.peripheral import Peripheral
from sabinn.block.pinout import Pinout
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Model, ModelError
from sabinn.papers.eeg import hardware, svm
from sabinn.papers.eeg.microcode import assemble
from sabinn.papers.eeg.reference import RATE_HZ
from sabinn.rtl import Core, Options
from sabinn.util.checks import Check
from sabinn.util.errors import InputError

_UNTRAINED = (
    "Accuracy: not measured. This design holds no weights, and every result is invalid until some are loaded; "
    "`sabinn train eeg --data UCDDB` gives them."
)


@dataclass(frozen=True)
class Detector(Block):
    """The block of a design with `front_end: eeg`.

    Reading such a design loads this class, so the modules that need Numba or Z3 are imported late.
    """

    top = hardware.TOP
    latency_span = "a frame's last sample to valid_o"
    defaults: ClassVar[Mapping[str, Any]] = {"clock_mhz": 0.1, "latency_us": None}
    parameter_ranges: ClassVar[Mapping[str, tuple[int, int]]] = {"filters": (0, 1)}

    def __post_init__(self) -> None:
        min_mhz = RATE_HZ * hardware.max_sample_cycles(self.core, self.filters) / 1e6
        if self.clock_mhz < min_mhz:
            raise ModelError("clock_mhz", f"is too slow for {RATE_HZ} samples a second; give at least {min_mhz:g}")

    @property
    def filters(self) -> bool:
        return hardware.has_filters(self.parameters)

    @classmethod
    def check_model(cls, model: Model) -> None:
        svm.words_from_model(model)

    @classmethod
    def loadable_core(cls, model: Model, options: Options, parameters: Mapping[str, int]) -> Core:
        return hardware.build_core(model, options, hardware.has_filters(parameters))

    @property
    def product_count(self) -> int:
        return hardware.product_count(self.filters)

    @property
    def notes(self) -> list[str]:
        return [] if svm.is_trained(self.core.model) else [_UNTRAINED]

    @property
    def files(self) -> Mapping[str, str]:
        return self.core.files

    @property
    def ports(self) -> list[Port]:
        return hardware.PORTS

    @property
    def latency_cycles(self) -> int:
        return self.core.latency_cycles

    def simulate(self, dut: DesignUnderTest, folder: Path, *, brief: bool = False) -> Check:
        from sabinn.papers.eeg import simulation

        return simulation.check(self.core, self.filters, dut, folder, self.period_ns, brief=brief)

    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        from sabinn.papers.eeg import proof

        return proof.check(assemble(self.filters), sources, folder)

    def measure_power(self, meter: PowerMeter) -> dict[str, Any]:
        from sabinn.papers.eeg import simulation

        return simulation.measure_power(self.core, self.filters, meter)

    def peripheral(self) -> Peripheral:
        from sabinn.papers.eeg import peripheral

        return peripheral.build_peripheral(self.core, self.filters)

    def pinout(self) -> Pinout:
        from sabinn.papers.eeg import pinout

        return pinout.build_pinout(self.core, self.filters, self.clock_mhz)

    def panel(self) -> None:
        return None

    def replay(self, dut: DesignUnderTest, data: Sequence[Path], folder: Path) -> dict[str, Check]:
        raise InputError("--data: the EEG detector is only simulated on its bundled excerpt; leave the option out")
