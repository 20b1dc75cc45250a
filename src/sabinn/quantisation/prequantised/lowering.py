"""Lower a quantised float graph to an integer model, node by node.

Before that, quantisers move back to the layers that compute their inputs. Afterwards, lookup tables merge into the
layers that feed them. Neither pass changes a value, and both save area.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn.frontends.graph import (
    IDENTITY,
    Activation,
    FloatArray,
    Graph,
    IntegerKernel,
    KernelQuantParams,
    Node,
    QuantParams,
    denoise,
)
from sabinn.network import IntArray, Layer, Model, ModelError, Output
from sabinn.network.gather import GatherIndices, Window
from sabinn.quantisation.notes import printable
from sabinn.quantisation.prequantised import inputs
from sabinn.quantisation.prequantised.accumulators import (
    Accumulators,
    InexactError,
    IntegerTensor,
    LayerList,
    accumulate,
    append_without_offset,
    signed_bits,
)
from sabinn.quantisation.prequantised.output_scores import append_scores
from sabinn.quantisation.prequantised.requantisation import NOT_MONOTONIC, append_addition, append_requantised
from sabinn.util.errors import InputError

# Stands in for the input quantiser that would be chosen from samples.
_PLACEHOLDER_INPUT_QUANT = QuantParams(2.0**-8, 0, -128, 127)
# This leaves space for the suffixes in the names of a node's helper layers.
_MAX_NAME_LENGTH = 150


def is_quantised(graph: Graph) -> bool:
    """Return whether the file fixes the integers of every layer, except perhaps the last, as `lower_exactly` needs.

    A model that quantises only some layers, or only its weights, counts as a float model.
    """
    weighted = [node for node in graph.nodes if node.kind in ("dense", "conv")]
    if weighted and all(node.weight_scale is None for node in weighted):
        return False
    if not graph.input_quant and not any(node.quantises for node in graph.nodes):
        return False
    graph = _hoist_quantisers(graph)
    try:
        _lower(graph, inputs.find_input_stage(graph) or inputs.input_stage_for(graph, _PLACEHOLDER_INPUT_QUANT))
    except InexactError:
        return False
    except ModelError:
        # The model is quantised but too large, which `lower_exactly` will report.
        return True
    return True


def needs_samples(graph: Graph) -> bool:
    """Return whether the file leaves its input unquantised, so that an input quantiser must be chosen from samples."""
    return inputs.find_input_stage(_hoist_quantisers(graph)) is None


def lower_exactly(graph: Graph, samples: FloatArray | None) -> Model:
    """Return the integer model that gives the graph's codes. Raise InputError if there is none.

    `samples` are in real units, and are used only if the graph `needs_samples`.

    Each node's codes are the outputs of the layer with its name, with two exceptions: a `sign` activation gives 0 and
    1, and a last layer that is read by its sign has its zero point subtracted. All outputs share one positive scale
    and one offset.
    """
    graph = _hoist_quantisers(graph)
    stage = inputs.find_input_stage(graph)
    if stage is None:
        if samples is None or not samples.size:
            raise InputError("the model does not quantise its input; give --samples or --input-range to set its scale")
        quant = inputs.choose_input_quant(graph, np.asarray(samples, dtype=np.float64))
        stage = inputs.input_stage_for(graph, quant)
    try:
        return _lower(graph, stage)
    except (InexactError, ModelError) as error:
        raise InputError(str(error)) from None


def _lower(graph: Graph, stage: inputs.InputStage) -> Model:
    model = LayerList()
    tensors = {stage.node_count: stage.tensor}
    last_computing = max((number for number, node in enumerate(graph.nodes, 1) if not node.shape), default=0)
    for number in range(stage.node_count + 1, len(graph.nodes) + 1):
        node = graph.nodes[number - 1]
        printable_name = printable(node.name).strip()
        node = replace(node, name=printable_name[-_MAX_NAME_LENGTH:] or f"node {number}")
        output_kind = (graph.output or "numbers") if number == last_computing else None
        sources = [tensors[source] for source in node.sources]
        try:
            tensors[number] = _lower_node(model, node, graph.node_indices[number - 1], sources, output_kind)
        except InexactError as error:
            raise InexactError(f"{node.name} cannot be converted exactly: {error}") from None

    result = tensors[len(graph.nodes)]
    if all(layer.shape for layer in model.layers):
        # A model needs at least one layer that is not a reshape.
        model.append_accumulators(Accumulators.copy_of(result, "output"))
    if graph.output in ("sign", "class"):
        output = Output(graph.output)
    else:
        output = Output("numbers", tuple(result.offset.tolist()), tuple(result.scale.tolist()))
    return Model(
        input_bits=stage.bits,
        word_bits=_word_bits(model.layers),
        inputs=stage.model_inputs(graph),
        layers=_merge_tables(model.layers),
        input_shape=stage.tensor.shape,
        sample_shape=graph.sample_shape,
        output=output,
    )


def _word_bits(layers: Sequence[Layer]) -> int:
    """Return the signed width that holds the outputs of every layer."""
    bits = 2
    for layer in layers:
        values = layer.table or layer.clip
        if values:
            bits = max(bits, signed_bits(min(values), max(values)))
    return bits


def _lower_node(
    model: LayerList, node: Node, gather: GatherIndices, sources: list[IntegerTensor], output_kind: str | None
) -> IntegerTensor:
    """Append a node's layers. `output_kind` is given for the last node that computes, and says how it is read."""
    if node.shape:
        source = sources[0]
        if node.shape == source.shape:
            return source
        layer = Layer(kind="reshape", name=node.name, sources=(source.number,), shape=node.shape)
        reshaped = model.append(layer, node.shape, source.low, source.high)
        return replace(source, number=reshaped.number, shape=node.shape)
    if node.activation.slope < 0:
        raise InexactError(NOT_MONOTONIC)
    if node.activation.kind == "sign":
        return _lower_binary_node(model, node, gather, sources, is_read_by_sign=output_kind == "sign")
    if node.output_quant:
        return _lower_quantised_node(
            model, node, node.output_quant, gather, sources, is_read_by_sign=output_kind == "sign"
        )

    sums = accumulate(model, node, gather, sources, may_round=output_kind is not None)
    clip = _clip_range(node.activation)
    if output_kind:
        return append_scores(model, sums, clip, output_kind)
    if any(map(math.isfinite, clip)):
        return append_without_offset(model, sums, clip)
    return model.append_accumulators(sums)


def _lower_binary_node(
    model: LayerList, node: Node, gather: GatherIndices, sources: list[IntegerTensor], is_read_by_sign: bool
) -> IntegerTensor:
    """Lower a `sign` activation to one bit. Its readers fold the two real values into their weights and bias."""
    sums = accumulate(model, node, gather, sources)
    scale, offset = inputs.binary_values(node)
    negative_code = -1 if is_read_by_sign else 0
    kernel = IntegerKernel(lambda real_sums: np.where(real_sums >= 0, negative_code + 1, negative_code))
    if is_read_by_sign:
        offset += scale
    return append_requantised(model, sums, kernel).with_scale(scale, offset)


def _lower_quantised_node(
    model: LayerList,
    node: Node,
    quant: QuantParams,
    gather: GatherIndices,
    sources: list[IntegerTensor],
    is_read_by_sign: bool,
) -> IntegerTensor:
    kernel = _kernel_of(node.activation, quant)
    zero_point = quant.zero_point
    if is_read_by_sign:
        codes = kernel.codes
        kernel = replace(kernel, codes=lambda real_sums: codes(real_sums) - quant.zero_point)
        zero_point = 0
    if node.kind == "add":
        tensor = append_addition(model, node, gather, sources, kernel, quant.scale)
    else:
        tensor = append_requantised(model, accumulate(model, node, gather, sources), kernel)
    return tensor.with_scale(quant.scale, -zero_point * quant.scale)


def _kernel_of(activation: Activation, quant: QuantParams) -> IntegerKernel:
    """Return the runtime's integer kernel if the graph carries one, and otherwise one of exact arithmetic."""
    if isinstance(quant, KernelQuantParams):
        return quant.kernel
    unit_quant = replace(quant, scale=1)

    def codes(real_sums: FloatArray) -> IntArray:
        return unit_quant.codes(denoise(activation(real_sums) / quant.scale)).astype(np.int64)

    return IntegerKernel(codes)


def _clip_range(activation: Activation) -> tuple[float, float]:
    """Return the range of an activation that no quantiser follows. Only one that just clips can be exact."""
    if not activation.is_clip:
        name = f"leaky {activation.kind}" if activation.slope else activation.kind
        raise InexactError(f"no quantiser follows its {name}")
    return activation.clip_range


def _hoist_quantisers(graph: Graph) -> Graph:
    """Move each quantiser back past reshapes and max pooling, with which it commutes, to the node that sums."""
    nodes = list(graph.nodes)
    reader_counts = Counter(source for node in nodes for source in node.sources)
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        gather = graph.node_indices[index]
        only_copies = _only_copies(node, gather)
        is_plain_pooling = node.kind == "max_pool" and not isinstance(node.output_quant, KernelQuantParams)
        if not (only_copies or is_plain_pooling) or not node.quantises or node.activation.slope < 0:
            continue
        source = node.sources[0]
        while source and reader_counts[source] == 1 and nodes[source - 1].shape:
            source = nodes[source - 1].sources[0]
        if source == 0 or reader_counts[source] > 1:
            continue
        producer = nodes[source - 1]
        if producer.quantises or IDENTITY not in (producer.activation, node.activation):
            continue
        activation = node.activation if producer.activation == IDENTITY else producer.activation
        nodes[source - 1] = replace(producer, activation=activation, output_quant=node.output_quant)
        if only_copies:
            nodes[index] = Node("reshape", node.name, node.sources, shape=gather.shape)
        else:
            nodes[index] = replace(node, activation=IDENTITY, output_quant=None)
    return replace(graph, nodes=tuple(nodes))


def _only_copies(node: Node, gather: GatherIndices) -> bool:
    """Return whether the node is a 1 × 1 depthwise convolution with weights of 1 and no bias."""
    if node.kind != "conv" or node.window != Window((1, 1)) or gather.taps.shape[1:] != (gather.shape[2], 1):
        return False
    return bool(np.all(node.weights == 1)) and (node.bias is None or not node.bias.any())


def _merge_tables(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Merge each pure lookup layer into the layer that feeds it, and omit `sources` where they are the default."""
    reader_counts = Counter(source for layer in layers for source in layer.sources)
    kept: list[Layer] = []
    renumbered = [0]
    for layer in layers:
        source = layer.sources[0]
        if source and reader_counts[source] == 1:
            merged = _with_table_of(kept[renumbered[source] - 1], layer)
            if merged:
                kept[renumbered[source] - 1] = merged
                renumbered.append(renumbered[source])
                continue
        sources = tuple(renumbered[source] for source in layer.sources)
        reads_previous_layer = sources == (len(kept),)
        kept.append(replace(layer, sources=() if reads_previous_layer else sources))
        renumbered.append(len(kept))
    return tuple(kept)


def _with_table_of(layer: Layer, lookup: Layer) -> Layer | None:
    """Return one layer that does the work of both, or None unless `lookup` only reads a table and `layer` has none."""
    pure_lookup = Layer(
        kind="concat", name=lookup.name, sources=lookup.sources[:1], clip=lookup.clip, table=lookup.table
    )
    if lookup != pure_lookup or not lookup.table or not lookup.clip or layer.table or not layer.clip:
        return None
    low = max(layer.clip[0], lookup.clip[0])
    high = min(layer.clip[1], lookup.clip[1])
    if low > high:
        return None
    table = lookup.table[low - lookup.clip[0] : high - lookup.clip[0] + 1]
    return replace(layer, name=lookup.name, clip=(low, high), table=table)
