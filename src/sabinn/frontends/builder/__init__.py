"""The graph builder turns the operations of any framework into a float graph with few nodes.

    builder = GraphBuilder()
    x = builder.start((8, 8, 1))
    x = builder.conv("edges", x, kernel, bias, WindowOptions(padding="same"))
    x = builder.activate("relu", x.times(gain).plus(shift), Activation("relu"))
    graph = builder.finish(builder.dense("scores", x.reshape(1, -1), weights).softmax())

Tensors keep the framework's own axes, with a batch of one first. A front end wraps each operation in `errors_at`.

- `operations` has `GraphBuilder`, which is all that a front end calls; `windows` has its convolution and pooling.
- `tensor` has the lazy view through which reshaping, scaling and shifting cost no node.
- `partial_graph` holds the nodes made so far, and makes a node for a view when a layer cannot absorb it.
- `finishing` recognises the output head, drops unused nodes and fuses element-wise operations.
- `refusal` has the size limits, and turns every failure into a one-line message.
"""

from sabinn.frontends.builder.operations import GraphBuilder
from sabinn.frontends.builder.refusal import UnsupportedError, check_size, errors_at
from sabinn.frontends.builder.tensor import Array, Constant, Tensor, per_channel
from sabinn.frontends.builder.windows import WindowOptions

__all__ = [
    "Array",
    "Constant",
    "GraphBuilder",
    "Tensor",
    "UnsupportedError",
    "WindowOptions",
    "check_size",
    "errors_at",
    "per_channel",
]
