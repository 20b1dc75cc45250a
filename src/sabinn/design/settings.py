"""The content of design.yaml."""

import math
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt, ValidationInfo, field_validator, model_validator

from sabinn.block import Block
from sabinn.design.targets import Targets
from sabinn.rtl.options import Goal, Options, Style
from sabinn.util.schema import Schema

DESIGN_FILE = "design.yaml"
MODEL_FILE = "model.json"
# The keys that say where the model comes from, which a stored model.json no longer needs.
SOURCE_KEYS = {"model", "input_ranges", "samples", "max_loss", "output"}
# The oscillator of Caravel's development board.
BOARD_CLOCK_MHZ = 10.0
# The kind of block for each value of `front_end`. They are loaded by name, so that nothing here needs a detector.
BLOCKS: dict[bool | str, str] = {
    False: "sabinn.block.bare_core:BareCore",
    True: "sabinn.papers.monitor.block:Monitor",
    "eeg": "sabinn.papers.eeg.block:Detector",
}

ClockMhz = Annotated[float, Field(ge=0.001, le=2000)]
Utilisation = Annotated[float, Field(ge=0.05, le=0.98)]
Units = Annotated[int, Field(ge=1, le=1024)]
MaxLoss = Annotated[float, Field(ge=0, le=100)]


class Settings(Schema):
    format: Literal[1] = 1
    name: str | None = Field(default=None, min_length=1, max_length=100)
    description: str = ""
    model: str = MODEL_FILE
    style: Style = "auto"
    goal: Goal = Options.goal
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
    max_loss: MaxLoss | None = None
    output: Literal["class", "numbers"] | None = None
    classes: list[str] = Field(default=[])
    targets: Targets = Targets()

    @model_validator(mode="before")
    @classmethod
    def _block_defaults(cls, content: Any) -> Any:
        if isinstance(content, dict) and isinstance(kind := content.get("front_end"), bool | str) and kind in BLOCKS:
            return {**resolve_name(BLOCKS[kind]).defaults, **content}
        return content

    @field_validator("front_end", mode="before")
    @classmethod
    def _is_known(cls, kind: Any) -> Any:
        if not isinstance(kind, bool | str) or kind not in BLOCKS:
            raise ValueError(f"is {kind!r:.40}; use one of {', '.join(str(name).lower() for name in BLOCKS)}")
        return kind

    @field_validator("parameters")
    @classmethod
    def _suit_the_block(cls, parameters: dict[str, int], info: ValidationInfo) -> dict[str, int]:
        for name, value in parameters.items():
            ranges = resolve_name(BLOCKS[info.data.get("front_end", False)]).parameter_ranges
            if name not in ranges:
                raise ValueError(f"has {name!r:.40}; this `front_end` takes {', '.join(ranges) or 'none'}")
            if not ranges[name][0] <= value <= ranges[name][1]:
                raise ValueError(f"{name} is {value}; give {ranges[name][0]} to {ranges[name][1]}")
        return parameters

    @field_validator("targets", mode="before")
    @classmethod
    def _published(cls, targets: Any) -> Any:
        return Targets.published(targets) if isinstance(targets, str) else targets

    @field_validator("input_ranges")
    @classmethod
    def _rise(cls, ranges: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if not all(1e-6 <= high - low <= 1e9 for low, high in ranges):
            raise ValueError("give each range as its lowest and then its highest value")
        return ranges

    @property
    def block_kind(self) -> type[Block]:
        kind: type[Block] = resolve_name(BLOCKS[self.front_end])
        return kind

    @property
    def options(self) -> Options:
        latency_us = self.latency_us or math.inf
        return Options(self.style, self.clock_mhz, latency_us, self.settle_cycles, self.serial_units, self.goal)
