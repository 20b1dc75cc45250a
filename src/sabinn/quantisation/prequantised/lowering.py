"""A quantised graph, node by node."""

import math
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import Floats, Graph, Grid, Node
from sabinn.network import Layer, Model, ModelError, Output
from sabinn.network.wiring import Wiring
from sabinn.quantisation.prequantised import inputs
from sabinn.quantisation.prequantised.additions import push_addition
from sabinn.quantisation.prequantised.rounding import Kernel, kernel_of
from sabinn.quantisation.prequantised.scores import limits, push_scores
from sabinn.quantisation.prequantised.stack import InexactError, Stack, Tensor, copy_of, signed_bits
from sabinn.quantisation.prequantised.stairs import push_levels
from sabinn.quantisation.prequantised.sums import integer_sums, push_multiples
from sabinn.quantisation.prequantised.tidying import quantised_early, tidied
from sabinn.util.errors import InputError

# Stands in for the grid that samples will give.
_ANY_FINE_GRID = Grid(2.0**-8, 0, -128, 127)


def _quantises(node: Node) -> bool:
    return node.grid is not None or node.activation.kind == "sign"


def _push_node(stack: Stack, node: Node, wiring: Wiring, sources: list[Tensor], output: str | None) -> Tensor:
    """`output` is None but for the last node that computes, where it says how the values will be read."""
    if node.shape == sources[0].shape:
        return sources[0]
    if node.shape:
        layer = Layer(kind="reshape", name=node.name, sources=(sources[0].number,), shape=node.shape)
        number = stack.push(layer, node.shape, sources[0].low, sources[0].high).number
        return replace(sources[0], number=number, shape=node.shape)
    if node.activation.slope < 0:
        raise InexactError("its activation falls where its sum rises")
    if node.activation.kind == "sign":
        sums, (below, rise) = integer_sums(stack, node, wiring, sources, False), inputs.two_values(node)
        # One bit serves, as what reads it makes up for its meaning in its own weights and bias.
        moved = int(output == "sign")
        tensor = push_levels(stack, sums, Kernel(lambda real: (real >= 0) - moved))
        return tensor.meaning(rise, below + moved * rise)
    if grid := node.grid:
        kernel, zero = kernel_of(node, grid), grid.zero
        if output == "sign":
            levels = kernel.levels
            kernel, zero = replace(kernel, levels=lambda real: levels(real) - grid.zero), 0
        if node.kind == "add":
            tensor = push_addition(stack, node, wiring, sources, kernel, grid.step)
        else:
            tensor = push_levels(stack, integer_sums(stack, node, wiring, sources, False), kernel)
        return tensor.meaning(grid.step, -zero * grid.step)
    sums, clip = integer_sums(stack, node, wiring, sources, output is not None), limits(node.activation)
    if output:
        return push_scores(stack, sums, node.activation, output)
    return push_multiples(stack, sums, clip) if any(map(math.isfinite, clip)) else stack.push_sums(sums)


def _lower(graph: Graph, entry: inputs.Entry) -> Model:
    stack, tensors = Stack(), {entry.place: entry.tensor}
    last = max((place for place, node in enumerate(graph.nodes, 1) if not node.shape), default=0)
    for place in range(entry.place + 1, len(graph.nodes) + 1):
        node, output = graph.nodes[place - 1], (graph.output or "numbers") if place == last else None
        # Room is left for the names of the layers that help it.
        node = replace(node, name="".join(filter(str.isprintable, node.name)).strip()[-150:] or f"node {place}")
        try:
            sources = [tensors[source] for source in node.sources]
            tensors[place] = _push_node(stack, node, graph.wirings[place - 1], sources, output)
        except InexactError as error:
            raise InexactError(f"{node.name} cannot be taken exactly: {error}") from None
    result = tensors[len(graph.nodes)]
    if all(layer.shape for layer in stack.layers):
        stack.push_sums(copy_of(result, "output"))
    numbers = Output("numbers", tuple(result.offset.tolist()), tuple(result.step.tolist()))
    widths = [signed_bits(min(ends), max(ends)) for layer in stack.layers if (ends := layer.table or layer.clip)]
    return Model(
        input_bits=entry.bits,
        word_bits=max(*widths, 2),
        inputs=entry.inputs(graph),
        layers=tidied(stack.layers),
        input_shape=entry.tensor.shape,
        sample_shape=graph.sample_shape,
        output=Output(graph.output) if graph.output in ("sign", "class") else numbers,
    )


def is_quantised(graph: Graph) -> bool:
    """Whether `lower_exactly` takes it: the file fixes the integers of every layer, save perhaps the last.

    One that quantises only some layers, or only its weights, is a float model.
    """
    weighted = [node for node in graph.nodes if node.kind in ("dense", "conv")]
    if weighted and all(node.weight_step is None for node in weighted):
        return False
    if not graph.input_grid and not any(map(_quantises, graph.nodes)):
        return False
    graph = quantised_early(graph)
    try:
        _lower(graph, inputs.given(graph) or inputs.on_grid(graph, _ANY_FINE_GRID))
    except InexactError:
        return False
    except ModelError:
        # It is too large, which `lower_exactly` will say.
        return True
    return True


def needs_samples(graph: Graph) -> bool:
    """Whether the file leaves its input unquantised, so that the model is exact only on a grid chosen from samples."""
    return inputs.given(quantised_early(graph)) is None


def lower_exactly(graph: Graph, samples: Floats | None) -> Model:
    """`samples` are in real units, and matter only where the graph `needs_samples`. Raises InputError.

    Each node's levels are in the layer of its name, save that a `sign` gives 0 and 1, and that a last layer that is
    read by its sign counts from its zero point. All outputs share one step, above 0, and one offset.
    """
    graph = quantised_early(graph)
    entry = inputs.given(graph)
    if entry is None:
        if samples is None or not samples.size:
            raise InputError("the model does not quantise its input; give --samples or --input-range to set its steps")
        entry = inputs.on_grid(graph, inputs.fine_grid(graph, np.asarray(samples, dtype=np.float64)))
    try:
        return _lower(graph, entry)
    except (InexactError, ModelError) as error:
        raise InputError(str(error)) from None
