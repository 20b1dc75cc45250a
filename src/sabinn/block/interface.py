"""Defines `Block`, the interface between a design's hardware and the builds and targets that use it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

from sabinn.asic.measure.power import PowerMeter
from sabinn.block.peripheral import Peripheral
from sabinn.block.pinout import Pinout
from sabinn.hdl.icarus import DesignUnderTest
from sabinn.network import Model
from sabinn.rtl import Core, Options
from sabinn.util import bundled
from sabinn.util.checks import Check
from sabinn.util.errors import InputError
from sabinn.util.templates import render


@dataclass(frozen=True)
class Port:
    """A port of a block's top module."""

    direction: Literal["input", "output"]
    name: str
    width: int = 1


@dataclass(frozen=True)
class Panel:
    """The connection of a block to the switches and the display of an FPGA board."""

    # The inputs that switches drive. Each port has a label, and the least and greatest value to be set.
    switched: Mapping[str, tuple[str, int, int]]
    # The constant value of every other input.
    tied: Mapping[str, int]
    # The one-bit output that the display shows.
    displayed: str
    # The output that marks the cycles in which the displayed output is sampled.
    strobe: str
    # An output that is high while a displayed 0 is invalid. With one, the display is continuous and ignores `strobe`.
    invalid: str | None = None


@dataclass(frozen=True)
class Block(ABC):
    """The Verilog module `top`, which holds `core` and has the clock `clk_i` and the reset `rst_ni`."""

    core: Core
    clock_mhz: float
    parameters: Mapping[str, int] = field(default_factory=dict)

    top: ClassVar[str]
    # The instance names that lead from the top module to the core.
    core_path: ClassVar[tuple[str, ...]] = ()
    # The two events between which the latency is counted, in words, for the report.
    latency_span: ClassVar[str]
    # The settings of design.yaml whose defaults this kind of block overrides.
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
        """Raise ModelError if this kind of block cannot hold `model`."""

    @classmethod
    def loadable_core(cls, model: Model, options: Options, parameters: Mapping[str, int]) -> Core | None:
        """Return the core of a block that loads its weights at run time, or None if the compiler generates the core.

        Raises ModelError if the model or the options do not suit the block.
        """
        return None

    @property
    def product_count(self) -> int:
        """The number of multiplications in one prediction."""
        return self.core.model.product_count

    @property
    def notes(self) -> list[str]:
        """The caveats that the report must print about this block."""
        return []

    @property
    @abstractmethod
    def files(self) -> Mapping[str, str]:
        """The Verilog of the block and its core, by file name."""

    @property
    @abstractmethod
    def ports(self) -> list[Port]:
        """The top module's ports, except the clock and the reset."""

    @property
    @abstractmethod
    def latency_cycles(self) -> int:
        """The number of clock cycles between the two events that `latency_span` names."""

    @abstractmethod
    def simulate(self, dut: DesignUnderTest, folder: Path, *, brief: bool = False) -> Check:
        """Simulate the design under test at the block's clock, and compare it with the block's software model.

        A `brief` run uses less stimulus, which suits gate-level simulation.
        """

    @abstractmethod
    def prove(self, sources: Sequence[Path], folder: Path) -> Check:
        """Prove that the Verilog in `sources` is equivalent to the software model."""

    @abstractmethod
    def measure_power(self, meter: PowerMeter) -> dict[str, Any]:
        """Return the power figures of report.json under a typical load, with each one's method under `methods`."""

    @abstractmethod
    def peripheral(self) -> Peripheral:
        """Return the block's register map and pins, for a target with a bus."""

    @abstractmethod
    def pinout(self) -> Pinout:
        """Return the block's pinout and test sequences, for a target with few pins and no bus."""

    @abstractmethod
    def panel(self) -> Panel | None:
        """Return the block's connection to switches and a display, or None if it must use a serial port.

        A block that returns None must have the ports of its core or, if it loads its weights, have `valid_i`,
        `ready_o` and `valid_o` among its ports.
        """

    def replay(self, dut: DesignUnderTest, data: Sequence[Path], folder: Path) -> dict[str, Check]:
        """Compare the design under test with the software model on the whole recordings in the folders `data`."""
        raise InputError("--data: only a design with `front_end: true` takes signals; leave it out")


def multicycle_constraints(core: Core, instance: str = "") -> str:
    """Return the SDC commands for the core's multicycle paths.

    `instance` is the core's instance name in its parent module, or empty if the core is the top module.
    """
    prefix = f"{instance}__" if instance else ""
    return render(bundled.FLOW / "multicycle.sdc.j2", core=core, instance=prefix)
