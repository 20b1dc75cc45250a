"""One layer of an integer model, as model.json stores it."""

from dataclasses import dataclass
from typing import get_args

from sabinn.compat import with_released_names
from sabinn.network.gather import LayerKind, Shape, Window
from sabinn.network.validation import ModelError, check_integer, check_integers, check_text

MAX_WEIGHT = 2**15 - 1
MAX_BIAS = 2**47 - 1
MAX_VALUE = 2**31 - 1
MAX_WIDTH = 16_384
MAX_TABLE = 4096
_MAX_OFFSET = 2**95
_MAX_SHIFT = 62


@dataclass(frozen=True)
class Scale:
    """Per-channel requantisation before the shift: accumulator × multiplier + offset."""

    multiplier: tuple[int, ...]
    offset: tuple[int, ...]


@with_released_names
@dataclass(frozen=True)
class Layer:
    """A layer in integer arithmetic.

    Each output starts as an accumulator: an exact weighted sum plus bias, or a maximum. The accumulator is then scaled,
    shifted right, clipped and passed through a lookup table, in that order.

    Attributes:
        weights: `weights[i][j]` joins input i, or tap i of a window, to channel j. An `add` may weight its sources in
            the same way. The other kinds have no weights.
        bias: One for each channel. Only `dense` and `conv` must have it.
        shift: The arithmetic right shift, for the whole layer or for each channel.
        sources: The tensors read: 0 is the model's input, and layers count from 1. The default is the layer before.
        groups: The number of channel groups of a grouped or depthwise `conv`.
        fill: The value that padding contributes to a sum.
        negative_scale: Replaces `scale` where the accumulator is negative, as for a leaky ReLU.
        clip: The lowest and highest output. The default is a ReLU that saturates at `word_bits`, and in the last layer
            the whole signed range of `word_bits`.
        table: The activation function, with an entry for each value in `clip`.
        shape: The new shape, for a `reshape`.
    """

    weights: tuple[tuple[int, ...], ...] = ()
    bias: tuple[int, ...] = ()
    shift: int | tuple[int, ...] = 0
    kind: LayerKind = "dense"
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
    def is_simple_dense(self) -> bool:
        """Whether the layer is dense, reads the layer before it, and has one shift and the default activation."""
        return isinstance(self.shift, int) and self == Layer(self.weights, self.bias, self.shift, name=self.name)

    @property
    def fits_format_1(self) -> bool:
        """Whether format 1 of model.json can store the layer."""
        return self.is_simple_dense and not self.name

    def check_connections(self, number: int) -> None:
        """Validate the fields that decide what layer `number` (from 1) reads. Raises ModelError."""
        if self.kind not in get_args(LayerKind):
            raise ModelError("kind", f"is {self.kind!r:.40}; use one of {', '.join(get_args(LayerKind))}")
        if self.name != "":
            check_text("name", self.name)
        check_integers("sources", self.sources, None, 0, number - 1)
        check_integer("groups", self.groups, 1, MAX_WIDTH if self.kind == "conv" else 1)
        if self.window:
            check_integers("window.size", self.window.size, 2, 1, MAX_WIDTH)
            check_integers("window.stride", self.window.stride, 2, 1, MAX_WIDTH)
            check_integers("window.dilation", self.window.dilation, 2, 1, MAX_WIDTH)
            check_integers("window.padding", self.window.padding, 4, 0, MAX_WIDTH)
        if self.kind in ("dense", "conv") and not 1 <= len(self.bias) <= MAX_WIDTH:
            raise ModelError("bias", f"has {len(self.bias)} entries; give one per neuron, 1 to {MAX_WIDTH}")
        if self.kind == "reshape":
            check_integers("shape", self.shape, 3, 1, MAX_VALUE)
            if self != Layer(kind=self.kind, name=self.name, sources=self.sources, shape=self.shape):
                raise ModelError("kind", "is reshape, which takes only a name, a source and a shape")
        elif self.shape is not None:
            raise ModelError("shape", f"has no meaning for {self.kind}; remove it")

    def check_parameters(self, taps: int, channels: int, origin: str) -> None:
        """Validate the weights, requantisation and activation. Raises ModelError.

        `origin` says in an error message what one row of weights stands for, such as "input".
        """
        self._check_weights(taps, channels, origin)
        check_integers("bias", self.bias, channels if self.bias else 0, -MAX_BIAS, MAX_BIAS)
        if isinstance(self.shift, tuple):
            check_integers("shift", self.shift, channels, 0, _MAX_SHIFT)
        else:
            check_integer("shift", self.shift, 0, _MAX_SHIFT)
        check_integer("fill", self.fill, -MAX_VALUE, MAX_VALUE)
        for name, scale in (("scale", self.scale), ("negative_scale", self.negative_scale)):
            if scale:
                check_integers(f"{name}.multiplier", scale.multiplier, channels, 0, MAX_BIAS)
                check_integers(f"{name}.offset", scale.offset, channels, -_MAX_OFFSET, _MAX_OFFSET)
        self._check_activation()

    def _check_weights(self, taps: int, channels: int, origin: str) -> None:
        is_weighted = self.kind in ("dense", "conv") or (self.kind == "add" and self.weights)
        if is_weighted and len(self.weights) != taps:
            raise ModelError("weights", f"has {len(self.weights)} rows; give {taps}, one per {origin}")
        if not is_weighted and self.weights:
            raise ModelError("weights", f"has no meaning for {self.kind}; remove it")
        if self.kind == "max_pool" and self.bias:
            raise ModelError("bias", f"has no meaning for {self.kind}; remove it")
        limit = MAX_VALUE if self.kind == "add" else MAX_WEIGHT
        for index, row in enumerate(self.weights):
            field = f"weights[{index}]"
            if len(row) != channels:
                raise ModelError(field, f"has {len(row)} entries, but bias has {channels}; give one per neuron")
            check_integers(field, row, None, -limit, limit)

    def _check_activation(self) -> None:
        if self.clip is not None:
            check_integers("clip", self.clip, 2, -MAX_VALUE - 1, MAX_VALUE)
            if self.clip[0] > self.clip[1]:
                raise ModelError("clip", f"is {list(self.clip)}; give the least value first")
        if self.table:
            if self.clip is None or self.clip[1] - self.clip[0] >= MAX_TABLE:
                raise ModelError("table", f"needs a clip of at most {MAX_TABLE} values; add one")
            entry_count = self.clip[1] - self.clip[0] + 1
            check_integers("table", self.table, entry_count, -MAX_VALUE, MAX_VALUE)
