"""A block on the 24 pins. This one table gives the RTL, info.yaml, the datasheet, the tests and the board's script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.block import Block, pads
from sabinn.block.constraints import multicycle_paths
from sabinn.block.pads import Pad, Pads, Step, Trial
from sabinn.rtl.core import header
from sabinn.util import bundled
from sabinn.util.templates import markdown_text, render

TEMPLATES = Path(__file__).parent / "templates"
_SHARED_TEMPLATES = Path(pads.__file__).parent / "templates" / "pads"
_BUS = 8


class Row(NamedTuple):
    """A step on the pins. `levels` is {rst_n, uio_in, ui_in}, and the others are {uio_oe, uio_out, uo_out}."""

    cycles: int
    levels: int
    until: int
    mask: int
    wanted: int


def _firsts(table: Sequence[Pad], start: int = 0) -> dict[str, int]:
    return dict(zip((pad.name for pad in table), accumulate((pad.width for pad in table), initial=start), strict=False))


@dataclass(frozen=True)
class Wrapper:
    """Inputs fill `ui` and then `uio`. Outputs fill `uo`, and then `uio` above the inputs."""

    top: str
    block: Block
    classes: Sequence[str] = ()

    @cached_property
    def pads(self) -> Pads:
        return self.block.pads()

    @cached_property
    def inputs(self) -> dict[str, tuple[int, int]]:
        """Each pad's first bit in {uio, ui}, and its width."""
        return {pad.name: (_firsts(self.pads.inputs)[pad.name], pad.width) for pad in self.pads.inputs}

    @cached_property
    def outputs(self) -> dict[str, tuple[int, int]]:
        """The same in {uio, uo}."""
        taken, firsts = max(0, sum(pad.width for pad in self.pads.inputs) - _BUS), _firsts(self.pads.outputs)
        return {
            pad.name: (firsts[pad.name] + taken * (firsts[pad.name] >= _BUS), pad.width) for pad in self.pads.outputs
        }

    @property
    def enabled(self) -> int:
        """uio_oe."""
        return self._mask(self.outputs) >> _BUS

    @cached_property
    def pins(self) -> dict[str, str]:
        """By info.yaml's name for each pin, the net that it carries, or nothing."""
        pins = {f"{bus}[{bit}]": "" for bus in ("ui", "uo", "uio") for bit in range(_BUS)}
        for bus, table in (("ui", self.inputs), ("uo", self.outputs)):
            for name, (first, width) in table.items():
                for bit in range(width):
                    pins[_pin(bus, first + bit)] = f"{name}[{bit}]" if width > 1 else name
        return pins

    @property
    def table(self) -> list[tuple[str, str, str, str]]:
        """For a datasheet: each pad's pins, direction, name and meaning."""
        ways = (("ui", "in", self.pads.inputs, self.inputs), ("uo", "out", self.pads.outputs, self.outputs))
        return [
            (_pin(bus, *places[pad.name]), way, pad.name, pad.meaning) for bus, way, own, places in ways for pad in own
        ]

    def rows(self, trial: Trial) -> list[Row]:
        return [self._row(step) for step in trial.steps]

    def _row(self, step: Step) -> Row:
        levels = (
            sum(value << self.inputs[name][0] for name, value in step.levels.items()) | (not step.in_reset) << 2 * _BUS
        )
        wanted = sum(value << self.outputs[name][0] for name, value in step.wanted.items()) | self.enabled << 2 * _BUS
        # What is no output must always be 0.
        mask = (1 << 3 * _BUS) - 1 - self._mask(self.outputs) + self._mask(step.wanted)
        return Row(step.cycles, levels, self._mask([step.until] if step.until else []), mask, wanted)

    def _mask(self, names: Sequence[str] | Mapping[str, Any]) -> int:
        return sum((1 << self.outputs[name][1]) - 1 << self.outputs[name][0] for name in names)

    def fill(self, template: str, *includes: Path, **values: Any) -> str:
        """A template of this target, which may include the block's own."""
        block, own = self.block, self.pads
        given = {"wrapper": self, "block": block, "model": block.core.model, "classes": self.classes, **own.values}
        folders = (own.templates, _SHARED_TEMPLATES, *includes)
        return render(TEMPLATES / template, *folders, text=markdown_text, **given, **values)

    @property
    def files(self) -> dict[str, str]:
        """The Verilog, by file name."""
        lines = header(self.block.core.model, f"{self.block.top} on Tiny Tapeout's pins.")
        return {f"{self.top}.v": self.fill("top.v.j2", header=lines), **self.block.files}

    @property
    def constraints(self) -> str:
        steady = [(self.inputs[pad.name][0], pad.width) for pad in self.pads.inputs if pad.steady]
        ports = [_pin("ui", first + bit).replace("[", "_in[") for first, width in steady for bit in range(width)]
        return render(bundled.FLOW / "tile.sdc.j2", steady=ports) + multicycle_paths(self.block.core, "u_core")


def _pin(bus: str, first: int, width: int = 1) -> str:
    low = first % _BUS
    return f"{bus if first < _BUS else 'uio'}[{f'{low + width - 1}:' if width > 1 else ''}{low}]"
