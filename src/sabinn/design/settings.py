"""The schema of design.yaml. docs/formats.md describes each key."""

import math
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, TypeGuard

from pydantic import Field, StrictInt, ValidationInfo, field_validator, model_validator

from sabinn import plugin
from sabinn.block import Block
from sabinn.design.targets import Targets
from sabinn.rtl.options import Goal, Interface, Options, Style
from sabinn.util.schema import Schema

DESIGN_FILE = "design.yaml"
MODEL_FILE = "model.json"
# The keys that say where the model comes from, which a stored model.json no longer needs.
SOURCE_KEYS = {"model", "input_ranges", "samples", "test", "label", "max_loss", "output"}
# The oscillator of Caravel's development board.
BOARD_CLOCK_MHZ = 10.0
# The class of block for each value of `front_end`, which selects a sensor front end around the core.
BLOCKS: dict[bool | str, str] = {False: "sabinn.block.bare_core:BareCore", **plugin.papers().blocks}

ClockMhz = Annotated[float, Field(ge=0.001, le=2000)]
Utilisation = Annotated[float, Field(ge=0.05, le=0.98)]
Units = Annotated[int, Field(ge=1, le=1024)]
MaxLoss = Annotated[float, Field(ge=0, le=100)]


def _is_known_front_end(front_end: object) -> TypeGuard[bool | str]:
    return isinstance(front_end, bool | str) and front_end in BLOCKS


def _block_class(front_end: bool | str) -> type[Block]:
    block_class: type[Block] = resolve_name(BLOCKS[front_end])
    return block_class


class Settings(Schema):
    """The settings with which a model becomes a chip."""

    format: Literal[1] = 1
    name: str | None = Field(default=None, min_length=1, max_length=100)
    description: str = ""
    model: str = MODEL_FILE
    style: Style = "auto"
    goal: Goal = Options.goal
    interface: Interface = Options.interface
    clock_mhz: ClockMhz = Options.clock_mhz
    board_clock_mhz: ClockMhz = BOARD_CLOCK_MHZ
    latency_us: float | None = Field(default=Options.latency_us, gt=0)
    settle_cycles: int | None = Field(default=None, ge=1, le=1000)
    serial_units: Units | None = None
    utilisation: Utilisation | None = None
    front_end: bool | str = False
    parameters: dict[str, StrictInt] = Field(default={})
    input_ranges: list[tuple[int | float, int | float]] = Field(default=[])
    samples: str | None = None
    test: str | None = None
    label: str | None = Field(default=None, min_length=1)
    max_loss: MaxLoss | None = None
    output: Literal["class", "numbers"] | None = None
    classes: list[str] = Field(default=[])
    publish_samples: bool = True
    targets: Targets = Targets()

    @model_validator(mode="before")
    @classmethod
    def _apply_block_defaults(cls, content: Any) -> Any:
        front_end = content.get("front_end") if isinstance(content, dict) else None
        if _is_known_front_end(front_end):
            return {**_block_class(front_end).defaults, **content}
        return content

    @field_validator("front_end", mode="before")
    @classmethod
    def _check_front_end(cls, front_end: Any) -> Any:
        if not _is_known_front_end(front_end):
            raise ValueError(f"is {front_end!r:.40}; use one of {', '.join(str(name).lower() for name in BLOCKS)}")
        return front_end

    @field_validator("parameters")
    @classmethod
    def _check_parameters(cls, parameters: dict[str, int], info: ValidationInfo) -> dict[str, int]:
        for name, value in parameters.items():
            ranges = _block_class(info.data.get("front_end", False)).parameter_ranges
            if name not in ranges:
                raise ValueError(f"has {name!r:.40}; this `front_end` takes {', '.join(ranges) or 'none'}")
            low, high = ranges[name]
            if not low <= value <= high:
                raise ValueError(f"{name} is {value}; give {low} to {high}")
        return parameters

    @field_validator("targets", mode="before")
    @classmethod
    def _load_published_targets(cls, targets: Any) -> Any:
        return Targets.published(targets) if isinstance(targets, str) else targets

    @field_validator("classes", mode="before")
    @classmethod
    def _name_numbered_classes(cls, classes: Any) -> Any:
        """Take whole numbers as names too, for labels such as 1, 2, 3 or -1, 1."""
        if not isinstance(classes, list | tuple):
            return classes
        return [str(name) if type(name) is int else name for name in classes]

    @field_validator("input_ranges")
    @classmethod
    def _check_input_ranges(cls, ranges: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if not all(1e-6 <= high - low <= 1e9 for low, high in ranges):
            raise ValueError("give each range as its lowest and then its highest value")
        return ranges

    @property
    def block_class(self) -> type[Block]:
        """The class of the block that `front_end` selects."""
        return _block_class(self.front_end)

    @property
    def options(self) -> Options:
        """The settings that the RTL back ends read."""
        latency_us = self.latency_us or math.inf
        return Options(
            style=self.style,
            clock_mhz=self.clock_mhz,
            latency_us=latency_us,
            settle_cycles=self.settle_cycles,
            serial_units=self.serial_units,
            goal=self.goal,
            interface=self.interface,
        )
