"""The interface through which a detector plugs in."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from sabinn.asic.measure.power import Meter
from sabinn.block.pads import Pads
from sabinn.block.peripheral import Peripheral
from sabinn.hdl.icarus import Device
from sabinn.network import Model
from sabinn.rtl import Core, Options
from sabinn.util.checks import Check
from sabinn.util.errors import InputError


@dataclass(frozen=True)
class Port:
    direction: Literal["input", "output"]
    name: str
    width: int = 1


@dataclass(frozen=True)
class Panel:
    """How a person works a block by hand.

    `switched` gives, by port, a name for it and the least and greatest value to set. Other inputs are `tied`. The
    output `shown` is read whenever `strobe` is high; or at all times if there is a `void`, which says that a 0 means
    nothing.
    """

    switched: Mapping[str, tuple[str, int, int]]
    tied: Mapping[str, int]
    shown: str
    strobe: str
    void: str | None = None


@dataclass(frozen=True)
class Block(ABC):
    """The module `top`, with `clk_i` and `rst_ni`, around `core`. Its `files` include the core's."""

    core: Core
    clock_mhz: float
    parameters: Mapping[str, int] = field(default_factory=dict)

    top: ClassVar[str]
    # Where the core lies in the top module, as instance names.
    core_path: ClassVar[tuple[str, ...]] = ()
    # From which event to which the latency is counted.
    latency_span: ClassVar[str]
    # Settings of design.yaml for which this kind of block has defaults of its own.
    defaults: ClassVar[Mapping[str, Any]] = {}
    # What design.yaml may set under `parameters`, each with its least and greatest value.
    parameter_ranges: ClassVar[Mapping[str, tuple[int, int]]] = {}
    fastest_mhz: ClassVar[float] = float("inf")

    @property
    def period_ns(self) -> float:
        return round(1000 / self.clock_mhz, 3)

    @classmethod
    @abstractmethod
    def check_model(cls, model: Model) -> None:
        """Raises ModelError for a model that this kind of block cannot hold."""

    @classmethod
    def own_core(cls, model: Model, options: Options, parameters: Mapping[str, int]) -> Core | None:
        """For a block that loads its weights, a `Loadable` in the place of the compiler's cores. Raises ModelError."""
        return None

    @property
    def product_count(self) -> int:
        """The multiplications behind one answer."""
        return self.core.model.product_count

    @property
    def notes(self) -> list[str]:
        """What a reader of the report must know."""
        return []

    @property
    @abstractmethod
    def files(self) -> Mapping[str, str]:
        """The Verilog, by file name."""

    @property
    @abstractmethod
    def ports(self) -> list[Port]:
        """All but the clock and the reset."""

    @property
    @abstractmethod
    def latency_cycles(self) -> int: ...

    @abstractmethod
    def simulate(self, device: Device, folder: Path, *, brief: bool = False) -> Check:
        """Compare `device`, at the block's clock, with its software model on its stimuli. Gates get a `brief` run."""

    @abstractmethod
    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        """Prove `sources` equal to the software model."""

    @abstractmethod
    def measure_power(self, meter: Meter) -> dict[str, Any]:
        """Figures of report.json under a typical load, with each one's method under `methods`."""

    @abstractmethod
    def peripheral(self) -> Peripheral:
        """The block's registers and pads, for a target with a bus."""

    @abstractmethod
    def pads(self) -> Pads:
        """For a target with few pins and no bus."""

    @abstractmethod
    def panel(self) -> Panel | None:
        """For a target with switches and a display. A block that has none must have its core's ports.

        One with a core of its own must instead have `valid_i`, `ready_o` and `valid_o` among its ports.
        """

    def replay(self, device: Device, data: Sequence[Path], folder: Path) -> dict[str, Check]:
        """Compare `device` with the software model on whole recordings."""
        raise InputError("--data: only a design with `front_end: true` takes signals; leave it out")
