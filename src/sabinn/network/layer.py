"""One layer of an integer model, as it is stored."""

from dataclasses import dataclass, replace
from typing import get_args

from sabinn.network.fields import ModelError, check_integer, check_integers, check_text
from sabinn.network.wiring import Kind, Shape, Window

MAX_WEIGHT = 2**15 - 1
MAX_BIAS = 2**47 - 1
MAX_VALUE = 2**31 - 1
MAX_WIDTH = 16_384
MAX_TABLE = 4096
_MAX_OFFSET = 2**95


@dataclass(frozen=True)
class Scale:
    """sum × multiplier + offset, with a number for each channel."""

    multiplier: tuple[int, ...]
    offset: tuple[int, ...]


@dataclass(frozen=True)
class Layer:
    """Each output is an exact sum plus bias, or a maximum; then scaled, shifted right, clipped and looked up.

    `weights[i][j]` joins input i, or tap i of a window, to channel j. An `add` may weigh its sources so; other kinds
    have no weights, and may leave out the bias. `sources` count from 0 for the model's input and from 1 for its layers,
    and are by default the tensor before. Padding reads as `fill`. Where the sum is below 0, `negative_scale` stands in
    for `scale`. `clip` is by default 0 to the greatest value of `word_bits`, and in the last layer its whole signed
    range. `table` has an entry for each value of `clip`. `shape` is for a `reshape`, which changes nothing else.
    """

    weights: tuple[tuple[int, ...], ...] = ()
    bias: tuple[int, ...] = ()
    shift: int | tuple[int, ...] = 0
    kind: Kind = "dense"
    name: str = ""
    sources: tuple[int, ...] = ()
    window: Window | None = None
    groups: int = 1
    fill: int = 0
    scale: Scale | None = None
    negative_scale: Scale | None = None
    clip: tuple[int, int] | None = None
    table: tuple[int, ...] = ()
    shape: Shape | None = None

    @property
    def is_plain(self) -> bool:
        """Whether format 1 can hold it."""
        return isinstance(self.shift, int) and self == Layer(self.weights, self.bias, self.shift)

    @property
    def is_simple_dense(self) -> bool:
        """Whether the layer is dense, reads the layer before it, and has one shift and the default activation."""
        return replace(self, name="").is_plain

    def check_wiring(self, number: int) -> None:
        """`number` counts from 1."""
        if self.kind not in get_args(Kind):
            raise ModelError("kind", f"is {self.kind!r:.40}; use one of {', '.join(get_args(Kind))}")
        if self.name != "":
            check_text("name", self.name)
        check_integers("sources", self.sources, None, 0, number - 1)
        check_integer("groups", self.groups, 1, MAX_WIDTH if self.kind == "conv" else 1)
        if self.window:
            for name in ("size", "stride", "dilation"):
                check_integers(f"window.{name}", getattr(self.window, name), 2, 1, MAX_WIDTH)
            check_integers("window.padding", self.window.padding, 4, 0, MAX_WIDTH)
        if self.kind in ("dense", "conv") and not 1 <= len(self.bias) <= MAX_WIDTH:
            raise ModelError("bias", f"has {len(self.bias)} entries; give one per neuron, 1 to {MAX_WIDTH}")
        if self.kind == "reshape":
            check_integers("shape", self.shape, 3, 1, MAX_VALUE)
            if self != Layer(kind=self.kind, name=self.name, sources=self.sources, shape=self.shape):
                raise ModelError("kind", "is reshape, which takes only a name, a source and a shape")
        elif self.shape is not None:
            raise ModelError("shape", f"has no meaning for {self.kind}; remove it")

    def check_numbers(self, taps: int, channels: int, origin: str) -> None:
        """`origin` says what a row of weights stands for."""
        if self.kind in ("dense", "conv") or (self.kind == "add" and self.weights):
            if len(self.weights) != taps:
                raise ModelError("weights", f"has {len(self.weights)} rows; give {taps}, one per {origin}")
        elif self.weights or (self.kind == "max_pool" and self.bias):
            raise ModelError("weights" if self.weights else "bias", f"has no meaning for {self.kind}; remove it")
        largest = MAX_VALUE if self.kind == "add" else MAX_WEIGHT
        for i, row in enumerate(self.weights):
            if len(row) != channels:
                raise ModelError(
                    f"weights[{i}]", f"has {len(row)} entries, but bias has {channels}; give one per neuron"
                )
            check_integers(f"weights[{i}]", row, None, -largest, largest)
        check_integers("bias", self.bias, channels if self.bias else 0, -MAX_BIAS, MAX_BIAS)
        if isinstance(self.shift, tuple):
            check_integers("shift", self.shift, channels, 0, 62)
        else:
            check_integer("shift", self.shift, 0, 62)
        check_integer("fill", self.fill, -MAX_VALUE, MAX_VALUE)
        for name, scale in (("scale", self.scale), ("negative_scale", self.negative_scale)):
            if scale:
                check_integers(f"{name}.multiplier", scale.multiplier, channels, 0, MAX_BIAS)
                check_integers(f"{name}.offset", scale.offset, channels, -_MAX_OFFSET, _MAX_OFFSET)
        self._check_activation()

    def _check_activation(self) -> None:
        if self.clip is not None:
            check_integers("clip", self.clip, 2, -MAX_VALUE - 1, MAX_VALUE)
            if self.clip[0] > self.clip[1]:
                raise ModelError("clip", f"is {list(self.clip)}; give the least value first")
        if self.table:
            if self.clip is None or self.clip[1] - self.clip[0] >= MAX_TABLE:
                raise ModelError("table", f"needs a clip of at most {MAX_TABLE} values; add one")
            check_integers("table", self.table, self.clip[1] - self.clip[0] + 1, -MAX_VALUE, MAX_VALUE)
