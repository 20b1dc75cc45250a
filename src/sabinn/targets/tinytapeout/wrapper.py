"""Maps a block's pinout to a tile's 24 pins.

The wrapper's RTL, info.yaml, the datasheet, the tests and the board's script all follow from this one mapping.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.block import Block
from sabinn.block.interface import multicycle_constraints
from sabinn.block.pinout import REQUEST, Pinout, SequenceStep, TestSequence
from sabinn.block.pinout import TEMPLATES as BLOCK_TEMPLATES
from sabinn.rtl.core import header
from sabinn.targets.tinytapeout.tiles import TEMPLATES, USER_PINS
from sabinn.util import bundled, templates

_BUS_BITS = 8
# The place of rst_n in the input word, and of uio_oe in the output word.
_THIRD_BYTE = 2 * _BUS_BITS
_OUTPUT_WORD_MASK = (1 << (3 * _BUS_BITS)) - 1


class BitRange(NamedTuple):
    """A signal's place in the input word {rst_n, uio_in, ui_in} or in the output word {uio_oe, uio_out, uo_out}."""

    lsb: int
    width: int

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.lsb


class PinVector(NamedTuple):
    """A step of a test sequence, with its signals packed into the input word and the output word."""

    cycles: int
    inputs: int
    # The mask of the output bit that ends the step early, or 0.
    awaited: int
    # The output bits that are compared, and their expected values.
    mask: int
    expected: int

    def hexadecimal(self) -> str:
        """Return the five numbers on one line, as the testbench and the board's script read them."""
        return " ".join(f"{number:x}" for number in self)


class PinoutRow(NamedTuple):
    """A signal's row in the datasheet, such as ("ui[7:0]", "in", "data", "A byte of a value.")."""

    pins: str
    direction: str
    name: str
    meaning: str


def _pin_name(dedicated_bus: str, lsb: int, width: int = 1) -> str:
    """Return a name such as "ui[3]" or "uio[2:0]". The bits above the dedicated bus, "ui" or "uo", are on "uio"."""
    bus = dedicated_bus if lsb < _BUS_BITS else "uio"
    low = lsb % _BUS_BITS
    return f"{bus}[{low + width - 1}:{low}]" if width > 1 else f"{bus}[{low}]"


@dataclass(frozen=True)
class Wrapper:
    """The tile's top module `top`, around `block`. `classes` holds the classes' names, for the datasheet."""

    top: str
    block: Block
    classes: Sequence[str] = ()

    @cached_property
    def pinout(self) -> Pinout:
        return self.block.pinout()

    @cached_property
    def inputs(self) -> dict[str, BitRange]:
        """Each input's place in the input word. Inputs fill `ui`, and then `uio`."""
        ranges = {}
        lsb = 0
        for pad in self.pinout.inputs:
            ranges[pad.name] = BitRange(lsb, pad.width)
            lsb += pad.width
        return ranges

    @cached_property
    def outputs(self) -> dict[str, BitRange]:
        """Each output's place in the output word. Outputs fill `uo`, and then `uio` above the inputs."""
        input_bits_on_uio = max(0, sum(pad.width for pad in self.pinout.inputs) - _BUS_BITS)
        ranges = {}
        used_bits = 0
        for pad in self.pinout.outputs:
            lsb = used_bits if used_bits < _BUS_BITS else used_bits + input_bits_on_uio
            ranges[pad.name] = BitRange(lsb, pad.width)
            used_bits += pad.width
        return ranges

    @property
    def output_enable(self) -> int:
        """The constant value of uio_oe."""
        return self._output_mask(self.outputs) >> _BUS_BITS

    @property
    def has_handshake(self) -> bool:
        """Whether a host drives the block by the request and acknowledge handshake."""
        return REQUEST.name in self.inputs

    @cached_property
    def pins(self) -> dict[str, str]:
        """The net on each pin, by the pin's name in info.yaml. An unused pin has an empty string."""
        pins = dict.fromkeys(USER_PINS, "")
        for bus, ranges in (("ui", self.inputs), ("uo", self.outputs)):
            for name, (lsb, width) in ranges.items():
                for bit in range(width):
                    pins[_pin_name(bus, lsb + bit)] = f"{name}[{bit}]" if width > 1 else name
        return pins

    @property
    def pinout_rows(self) -> list[PinoutRow]:
        rows = []
        for pad in self.pinout.inputs:
            rows.append(PinoutRow(_pin_name("ui", *self.inputs[pad.name]), "in", pad.name, pad.meaning))
        for pad in self.pinout.outputs:
            rows.append(PinoutRow(_pin_name("uo", *self.outputs[pad.name]), "out", pad.name, pad.meaning))
        return rows

    def output_nets(self, bus: str) -> list[str]:
        """Return what drives each bit of the bus "uo" or "uio", from bit 7 down."""
        nets = []
        for bit in reversed(range(_BUS_BITS)):
            net = self.pins[f"{bus}[{bit}]"]
            signal, _, _ = net.partition("[")
            nets.append(net if signal in self.outputs else "1'b0")
        return nets

    def vectors(self, sequence: TestSequence) -> list[PinVector]:
        """Return the steps of a test sequence as vectors on the pins."""
        return [self._vector(step) for step in sequence.steps]

    def _vector(self, step: SequenceStep) -> PinVector:
        inputs = sum(value << self.inputs[name].lsb for name, value in step.levels.items())
        if not step.in_reset:
            inputs |= 1 << _THIRD_BYTE
        expected = sum(value << self.outputs[name].lsb for name, value in step.expected.items())
        expected |= self.output_enable << _THIRD_BYTE
        # Every step also checks uio_oe, and that the unused output bits are 0.
        constant_bits = _OUTPUT_WORD_MASK & ~self._output_mask(self.outputs)
        awaited = self.outputs[step.until].mask if step.until else 0
        return PinVector(step.cycles, inputs, awaited, constant_bits | self._output_mask(step.expected), expected)

    def _output_mask(self, names: Iterable[str]) -> int:
        return sum(self.outputs[name].mask for name in names)

    def render(self, template: str, *include_folders: Path, **values: Any) -> str:
        """Render a template of this target, which may include the block's own templates."""
        return templates.render(
            TEMPLATES / template,
            self.pinout.templates,
            BLOCK_TEMPLATES,
            *include_folders,
            wrapper=self,
            block=self.block,
            model=self.block.core.model,
            classes=self.classes,
            text=templates.markdown_text,
            **self.pinout.values,
            **values,
        )

    @property
    def files(self) -> dict[str, str]:
        """The Verilog of the wrapper and the block, by file name."""
        lines = header(self.block.core.model, f"{self.block.top} on Tiny Tapeout's pins.")
        return {f"{self.top}.v": self.render("top.v.j2", header=lines), **self.block.files}

    @property
    def constraints(self) -> str:
        """The tile's SDC constraints."""
        steady_ports = []
        for pad in self.pinout.inputs:
            if pad.steady:
                lsb, width = self.inputs[pad.name]
                steady_ports += [_pin_name("ui", lsb + bit).replace("[", "_in[") for bit in range(width)]
        tile = templates.render(bundled.FLOW / "tile.sdc.j2", steady=steady_ports)
        return tile + multicycle_constraints(self.block.core, "u_core")
