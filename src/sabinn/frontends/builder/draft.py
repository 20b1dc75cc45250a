"""The nodes made so far, and how a view becomes a node's output."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.builder.refusal import UnsupportedError, check_size
from sabinn.frontends.builder.tensor import Tensor
from sabinn.frontends.graph import Activation, Floats, Grid, Node
from sabinn.network.model import MAX_LAYERS
from sabinn.network.wiring import PADDING, IntArray, Shape, Tally, Window, wire

# An import holds every value of some hundreds of rows at once.
_MOST_OUTPUTS = 500_000
_MOST_STEPS = 8 * MAX_LAYERS
_MOST_WEIGHTS_TO_REARRANGE = 250_000


@dataclass(frozen=True, eq=False)
class Elementwise:
    """grid(activation(scale × value + offset)) of each value of a source, until it is fused or made a node."""

    name: str
    sources: tuple[int]
    scale: Floats
    offset: Floats
    activation: Activation = field(default_factory=Activation)
    grid: Grid | None = None


def by_channel(values: Floats, channels: int) -> Floats | None:
    """One value for each channel, if they are the same at every position."""
    rows = values.reshape(-1, channels)
    return rows[0] if (rows == rows[0]).all() else None


def is_in_order(index: IntArray, size: int) -> bool:
    return np.array_equal(index.ravel(), np.arange(size))


def margins(blank: NDArray[np.bool_]) -> tuple[int, int, int, int]:
    """How many whole rows above and below, and columns left and right, are blank."""
    rows, columns = np.asarray(blank.all(axis=(1, 2))), np.asarray(blank.all(axis=(0, 2)))
    return int(rows.argmin()), int(rows[::-1].argmin()), int(columns.argmin()), int(columns[::-1].argmin())


class Draft:
    """Tensors count from 0 for the input. Its layout stays open until a layer needs one, and then costs nothing.

    So the input, and what follows from it value by value, is indexed as the sample is; `places` translates.
    """

    def __init__(self, size: int) -> None:
        self.steps: list[Node | Elementwise] = []
        self.order: IntArray = np.arange(size)
        self._shapes: dict[int, Shape] = {0: (1, 1, size)}
        self._origins = [0]
        self._tally = Tally(_MOST_OUTPUTS)
        self._is_laid_out = False

    def shape(self, source: int) -> Shape:
        return self._shapes[self._origins[source]]

    def size(self, source: int) -> int:
        return math.prod(self.shape(source))

    def follows_input(self, source: int) -> bool:
        return self._origins[source] == 0

    def is_settled(self, source: int) -> bool:
        return self._is_laid_out or not self.follows_input(source)

    def places(self, tensor: Tensor, wish: Shape | None = None) -> IntArray:
        """Where each element lies in its source. If the input is still open, it takes the tensor's order."""
        tensor.check_open()
        if not self.is_settled(tensor.source):
            self._is_laid_out = True
            if wish and is_in_order(np.sort(tensor.index, axis=None), len(self.order)):
                self.order, self._shapes[0] = tensor.index.ravel(), wish
        if not self.follows_input(tensor.source):
            return tensor.index
        return np.where(tensor.index == PADDING, PADDING, np.argsort(self.order)[tensor.index])

    def add(self, step: Node | Elementwise) -> int:
        if len(self.steps) >= _MOST_STEPS:
            raise UnsupportedError(f"lies beyond the {MAX_LAYERS} layers that a chip may have; shrink the network")
        number = len(self.steps) + 1
        if isinstance(step, Elementwise):
            numbers: list[Floats | None] = [step.scale, step.offset]
            check_size(step.scale.shape)
        else:
            numbers = [step.weights, step.bias, step.weight_step]
            channels = 0 if step.weights is None else step.weights.shape[1]
            sources = [self.shape(source) for source in step.sources]
            wiring = (
                wire("concat", [step.shape])
                if step.shape
                else wire(step.kind, sources, channels, step.window, step.groups)
            )
            self._shapes[number] = self._tally.counted(wiring, sources).shape
        if not all(np.isfinite(values).all() for values in numbers if values is not None):
            raise UnsupportedError("works with weights that are NaN or infinite; train the model again")
        self._origins.append(self._origins[step.sources[0]] if isinstance(step, Elementwise) else number)
        self.steps.append(step)
        return number

    def output(self, node: Node) -> Tensor:
        number = self.add(node)
        return Tensor.of(number, self.shape(number))

    def reshaped(self, name: str, source: int, shape: Shape) -> int:
        return source if self.shape(source) == shape else self.add(Node("reshape", name, (source,), shape=shape))

    def arranged(self, name: str, tensor: Tensor) -> int:
        """A source that holds what a tensor of rows, columns and channels reads, before its scale and offset."""
        rows, columns, channels = tensor.shape
        shape = rows, columns, channels
        above, below, left, right = padding = margins(tensor.index == PADDING)
        if any(padding):
            inner = self.arranged(name, tensor.moved(lambda v: v[above : rows - below, left : columns - right]))
            # A window must reach the source everywhere, so it is as wide as the padding, with a single weight of 1.
            down, across = above + below, left + right
            kernel = np.zeros((down + 1, across + 1, channels))
            kernel[below, right] = 1
            window = Window((down + 1, across + 1), padding=(down, down, across, across))
            node = Node("conv", name, (inner,), kernel.reshape(-1, channels), window=window, groups=channels)
            return self.add(replace(node, weight_step=np.ones(channels)))
        places = self.places(tensor, shape)
        if is_in_order(places, self.size(tensor.source)):
            return self.reshaped(name, tensor.source, shape)
        return self.reshaped(name, self._picked(name, tensor.source, places.reshape(-1, channels)), shape)

    def _picked(self, name: str, source: int, places: IntArray) -> int:
        """Weights of 0 and 1 pick the values: among the channels if that is enough, else among all."""
        height, width, depth = self.shape(source)
        starts = depth * np.arange(len(places))[:, None]
        among_channels = np.where(places[0] == PADDING, PADDING, places[0] + starts)
        if len(places) == height * width > 1 and places[0].max() < depth and (places == among_channels).all():
            count, wanted, node = depth, places[0], Node("conv", name, (source,), window=Window((1, 1)))
        else:
            count, wanted, node = self.size(source), places.ravel(), Node("dense", name, (source,))
        if count * len(wanted) > _MOST_WEIGHTS_TO_REARRANGE:
            raise UnsupportedError("reads a large tensor that is cropped, repeated or transposed; do that to the input")
        weights = (np.arange(count)[:, None] == wanted).astype(np.float64)
        return self.add(replace(node, weights=weights, weight_step=np.ones(len(wanted))))

    def stored(self, name: str, tensor: Tensor) -> int:
        """A source that holds the very values of a tensor of rows, columns and channels."""
        source = self.arranged(name, tensor)
        if tensor.is_unscaled:
            return source
        places = np.argsort(self.order) if self.follows_input(source) else slice(None)
        scale = np.where(tensor.index == PADDING, tensor.scale.max(axis=(0, 1)), tensor.scale)
        return self.add(Elementwise(name, (source,), scale.ravel()[places], tensor.offset.ravel()[places]))

    def mapped(self, name: str, tensor: Tensor, activation: Activation, grid: Grid | None) -> Tensor:
        """A function of each value is applied where the values lie, so that it can fuse with what made them."""
        tensor.check_open()
        real, size = tensor.index != PADDING, self.size(tensor.source)
        if not is_in_order(np.sort(tensor.index[real]), size):
            image = tensor.reshape(-1, 1, tensor.shape[-1])
            source = self.arranged(name, image)
            return self.mapped(
                name, replace(tensor, source=source, index=self.indices(source, tensor)), activation, grid
            )
        order = np.argsort(tensor.index[real])
        step = Elementwise(name, (tensor.source,), tensor.scale[real][order], tensor.offset[real][order])
        constants = grid(activation(tensor.offset)) if grid else activation(tensor.offset)
        number = self.add(replace(step, activation=activation, grid=grid))
        return Tensor(number, tensor.index, real.astype(np.float64), np.where(real, 0.0, constants))

    def indices(self, source: int, like: Tensor) -> IntArray:
        """The index of a tensor that reads all of `source` in the order in which it is stored."""
        return (self.order if self.follows_input(source) else np.arange(like.size)).reshape(like.shape)

    def is_never_negative(self, source: int) -> bool:
        if source == 0:
            return False
        step = self.steps[source - 1]
        kind, slope, least = step.activation.kind, step.activation.slope, step.activation.clip[0]
        if least >= 0 or kind == "sigmoid" or (kind == "relu" and slope == 0):
            return step.activation.clip[1] >= 0
        return step.grid is not None and step.grid.low >= step.grid.zero
