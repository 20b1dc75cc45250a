"""The partial graph holds the operations built so far, and materialises a view when a layer cannot absorb it.

An "image" here is a tensor with the three axes of the integer model: rows, columns and channels.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.builder.refusal import UnsupportedError, check_size
from sabinn.frontends.builder.tensor import Tensor
from sabinn.frontends.graph import IDENTITY, Activation, FloatArray, Node, QuantParams
from sabinn.network.gather import PADDING, IntArray, Shape, SizeLimits, Window
from sabinn.network.model import MAX_LAYERS

# Quantisation holds every output of every node for some hundreds of samples at once.
_MAX_OUTPUTS = 500_000
# Several operations may fuse into one layer.
_MAX_OPERATIONS = 8 * MAX_LAYERS
_MAX_SELECTION_WEIGHTS = 250_000


@dataclass(frozen=True, eq=False)
class Elementwise:
    """An operation that maps each value of its source to quantise(activation(gain × value + offset)).

    `finishing` fuses it into the node before it, or else makes it a node of its own.
    """

    name: str
    sources: tuple[int]
    gain: FloatArray
    offset: FloatArray
    activation: Activation = IDENTITY
    quant: QuantParams | None = None

    @property
    def only_quantises(self) -> bool:
        return self.activation == IDENTITY and bool((self.gain == 1).all()) and not self.offset.any()


class Margins(NamedTuple):
    """Numbers of whole rows and columns at the edges of an image, in the order of `Window.padding`."""

    above: int
    below: int
    left: int
    right: int

    @classmethod
    def of(cls, is_blank: NDArray[np.bool_]) -> "Margins":
        """Count the rows and columns at each edge in which every element is blank."""
        rows = np.asarray(is_blank.all(axis=(1, 2)))
        columns = np.asarray(is_blank.all(axis=(0, 2)))
        return cls(
            above=int(rows.argmin()),
            below=int(rows[::-1].argmin()),
            left=int(columns.argmin()),
            right=int(columns[::-1].argmin()),
        )

    def crop(self, image: Tensor) -> Tensor:
        """Return the image without these margins."""
        rows, columns, _ = image.shape
        return image.rearrange(lambda values: values[self.above : rows - self.below, self.left : columns - self.right])


def is_identity(index: IntArray, size: int) -> bool:
    """Return whether `index` reads each of `size` elements once, in order."""
    return np.array_equal(index.ravel(), np.arange(size))


def is_permutation(index: IntArray, size: int) -> bool:
    """Return whether `index` reads each of `size` elements once, in any order."""
    return is_identity(np.sort(index, axis=None), size)


class PartialGraph:
    """The operations built so far. Tensor 0 is the input, and tensor n is the output of the n-th operation.

    The input's layout stays undecided until the first layer needs one. It then takes that layer's order at no cost,
    because the chip may receive a sample's elements in any order. Views of the input, and of element-wise functions of
    it, are therefore indexed as the sample is, and `stored_indices` translates them.
    """

    def __init__(self, input_size: int) -> None:
        self.operations: list[Node | Elementwise] = []
        self.input_order: IntArray = np.arange(input_size)
        # For each tensor, the input or node whose layout it has. Element-wise operations keep their source's.
        self._layout_owners = [0]
        self._shapes: dict[int, Shape] = {0: (1, 1, input_size)}
        self._size_budget = SizeLimits(_MAX_OUTPUTS)
        self._is_input_layout_fixed = False

    def shape(self, source: int) -> Shape:
        return self._shapes[self._layout_owners[source]]

    def size(self, source: int) -> int:
        return math.prod(self.shape(source))

    def has_input_layout(self, source: int) -> bool:
        """Return whether the tensor is the input or an element-wise function of it."""
        return self._layout_owners[source] == 0

    def is_layout_fixed(self, source: int) -> bool:
        return self._is_input_layout_fixed or not self.has_input_layout(source)

    def quant_of(self, source: int) -> QuantParams | None:
        """Return the quantisation parameters of an operation's output, if it has any."""
        if source == 0:
            return None
        operation = self.operations[source - 1]
        return operation.quant if isinstance(operation, Elementwise) else operation.output_quant

    def is_never_negative(self, source: int) -> bool:
        """Return whether the tensor's activation or quantiser rules out negative values."""
        if source == 0:
            return False
        activation = self.operations[source - 1].activation
        low, high = activation.clip
        is_plain_relu = activation.kind == "relu" and activation.slope == 0
        if low >= 0 or activation.kind == "sigmoid" or is_plain_relu:
            return high >= 0
        quant = self.quant_of(source)
        return quant is not None and quant.low >= quant.zero_point

    def stored_indices(self, tensor: Tensor, preferred_shape: Shape | None = None) -> IntArray:
        """Return where each element of a view is stored in its source.

        This fixes the input's layout if the view needs it. If the view is a permutation of the input and has a
        `preferred_shape`, the input takes that shape and the view's order.
        """
        tensor.check_no_head()
        if not self.is_layout_fixed(tensor.source):
            self._is_input_layout_fixed = True
            if preferred_shape and is_permutation(tensor.index, len(self.input_order)):
                self.input_order = tensor.index.ravel()
                self._shapes[0] = preferred_shape
        if not self.has_input_layout(tensor.source):
            return tensor.index
        return np.where(tensor.index == PADDING, PADDING, np.argsort(self.input_order)[tensor.index])

    def append(self, operation: Node | Elementwise) -> int:
        """Check an operation, append it, and return the number of its output."""
        if len(self.operations) >= _MAX_OPERATIONS:
            raise UnsupportedError(f"exceeds the {MAX_LAYERS} layers that a chip may have; shrink the network")
        number = len(self.operations) + 1
        parameters: list[FloatArray | None]
        if isinstance(operation, Elementwise):
            check_size(operation.gain.shape)
            parameters = [operation.gain, operation.offset]
            layout_owner = self._layout_owners[operation.sources[0]]
        else:
            source_shapes = [self.shape(source) for source in operation.sources]
            gather = operation.connect(source_shapes)
            self._shapes[number] = self._size_budget.add_layer(gather, source_shapes).shape
            parameters = [operation.weights, operation.bias, operation.weight_scale]
            layout_owner = number
        if not all(np.isfinite(values).all() for values in parameters if values is not None):
            raise UnsupportedError("works with weights that are NaN or infinite; train the model again")
        self._layout_owners.append(layout_owner)
        self.operations.append(operation)
        return number

    def append_node(self, node: Node) -> Tensor:
        """Append a node, and return a view of its output as an image."""
        number = self.append(node)
        return Tensor.view_of(number, self.shape(number))

    def append_elementwise(
        self, name: str, tensor: Tensor, activation: Activation, quant: QuantParams | None
    ) -> Tensor:
        """Apply the view's gain and offset, then `activation` and `quant`, and return a view of the result.

        The operation works in the source's own layout, so that it can later fuse with the node that made the source.
        """
        tensor.check_no_head()
        is_data = tensor.index != PADDING
        if not is_permutation(tensor.index[is_data], self.size(tensor.source)):
            # The view drops or repeats values, so it must be stored first.
            source = self.materialise_layout(name, tensor.reshape(-1, 1, tensor.shape[-1]))
            index = self.input_order if self.has_input_layout(source) else np.arange(tensor.size)
            stored = replace(tensor, source=source, index=index.reshape(tensor.shape))
            return self.append_elementwise(name, stored, activation, quant)
        order = np.argsort(tensor.index[is_data])
        gain = tensor.gain[is_data][order]
        offset = tensor.offset[is_data][order]
        padding_values = activation(tensor.offset)
        if quant:
            padding_values = quant(padding_values)
        number = self.append(Elementwise(name, (tensor.source,), gain, offset, activation, quant))
        return Tensor(number, tensor.index, is_data.astype(np.float64), np.where(is_data, 0.0, padding_values))

    def reshape(self, name: str, source: int, shape: Shape) -> int:
        """Return the number of a tensor that holds the values of `source` in this shape."""
        if self.shape(source) == shape:
            return source
        return self.append(Node("reshape", name, (source,), shape=shape))

    def materialise(self, name: str, image: Tensor) -> int:
        """Return the number of a tensor that holds the image's values, with its gain and offset applied."""
        source = self.materialise_layout(name, image)
        if image.is_unscaled:
            return source
        order = np.argsort(self.input_order) if self.has_input_layout(source) else slice(None)
        # Padding is stored as 0, so any gain suits it. Its channel's gain keeps the operation fusable.
        gain = np.where(image.index == PADDING, image.gain.max(axis=(0, 1)), image.gain)
        return self.append(Elementwise(name, (source,), gain.ravel()[order], image.offset.ravel()[order]))

    def materialise_layout(self, name: str, image: Tensor) -> int:
        """Return the number of a tensor that holds what the image reads, before its gain and offset."""
        rows, columns, channels = image.shape
        shape = (rows, columns, channels)
        margins = Margins.of(image.index == PADDING)
        if any(margins):
            inner = self.materialise_layout(name, margins.crop(image))
            return self._append_zero_padding(name, inner, margins, channels)
        indices = self.stored_indices(image, shape)
        source = image.source
        if not is_identity(indices, self.size(source)):
            source = self._append_selection(name, source, indices.reshape(-1, channels))
        return self.reshape(name, source, shape)

    def _append_zero_padding(self, name: str, source: int, margins: Margins, channels: int) -> int:
        """Append a depthwise convolution that only pads.

        Every window must overlap the source, so the kernel spans all the padding and has a single weight of 1.
        """
        extra_rows = margins.above + margins.below
        extra_columns = margins.left + margins.right
        size = (extra_rows + 1, extra_columns + 1)
        kernel = np.zeros((*size, channels))
        kernel[margins.below, margins.right] = 1
        node = Node(
            "conv",
            name,
            (source,),
            kernel.reshape(-1, channels),
            window=Window(size, padding=(extra_rows, extra_rows, extra_columns, extra_columns)),
            groups=channels,
            weight_scale=np.ones(channels),
        )
        return self.append(node)

    def _append_selection(self, name: str, source: int, indices: IntArray) -> int:
        """Append a layer whose weights of 0 and 1 select `indices[position, channel]` from the source.

        It is a 1 × 1 convolution if every position selects the same of its own channels, and a dense layer otherwise.
        """
        height, width, depth = self.shape(source)
        first = indices[0]
        position_starts = depth * np.arange(len(indices))[:, None]
        repeated = np.where(first == PADDING, PADDING, first + position_starts)
        keeps_positions = len(indices) == height * width > 1
        if keeps_positions and first.max() < depth and (indices == repeated).all():
            node = Node("conv", name, (source,), window=Window((1, 1)))
            input_count = depth
            selected = first
        else:
            node = Node("dense", name, (source,))
            input_count = self.size(source)
            selected = indices.ravel()
        if input_count * len(selected) > _MAX_SELECTION_WEIGHTS:
            raise UnsupportedError("reads a large tensor that is cropped, repeated or transposed; do that to the input")
        weights = (np.arange(input_count)[:, None] == selected).astype(np.float64)
        return self.append(replace(node, weights=weights, weight_scale=np.ones(len(selected))))
