"""The ONNX front end reads float, QDQ, QOperator and QONNX models. It runs nothing in the file.

`file` parses the protobuf, and `operands` defines what a translator receives. The translators are in `layers`,
`elementwise`, `shapes`, `quantisers` and `ml`. Each of these has an `OPERATORS` table from an operator's name to its
translator, and one entry there makes a new operator known.
"""

from pathlib import Path

from sabinn.frontends.builder import GraphBuilder, Tensor, UnsupportedError, check_size, errors_at
from sabinn.frontends.graph import Graph
from sabinn.frontends.onnx import elementwise, layers, ml, quantisers, shapes
from sabinn.frontends.onnx.file import OnnxFile, operator_name
from sabinn.frontends.onnx.operands import OnnxOperator, QuantisedTensor, Value

_TRANSLATORS = {**shapes.OPERATORS, **elementwise.OPERATORS, **layers.OPERATORS, **quantisers.OPERATORS, **ml.OPERATORS}
# Of several outputs with the same scores, the one with the last of these heads says most about their meaning.
_HEAD_PRECEDENCE = (None, "argmax", "softmax")


def read_onnx(path: Path) -> Graph:
    """Read an ONNX file. Raise InputError if it is damaged or unsupported."""
    builder = GraphBuilder()
    with errors_at(path, "the ONNX model"):
        file = OnnxFile(path)
        nodes = file.needed_nodes()
    with errors_at(path, "input"):
        input_name, batch, sample_shape = file.input()
        start = builder.start(sample_shape)
        values: dict[str, Value] = {input_name: start if batch else start.reshape(*sample_shape)}
    for number, node in nodes:
        kind = operator_name(node)
        with errors_at(path, f"node {node.name or number!r:.60} ({kind:.60})"):
            if kind not in _TRANSLATORS:
                raise UnsupportedError("is not supported; use dense, convolution, pooling and normalisation layers")
            for source in node.input:
                if source and source not in values:
                    values[source] = file.initializer(source)
            op = OnnxOperator(
                builder,
                name=node.name or f"{node.op_type}_{number}",
                kind=kind,
                inputs=[values[source] if source else None for source in node.input],
                attributes=file.attributes(node),
                opset=file.opset,
                exported_batch=batch or 1,
                output_count=len(node.output),
            )
            results = _TRANSLATORS[kind](op)
            if not isinstance(results, list):
                results = [results]
            for output, result in zip(node.output, results, strict=False):
                check_size(result.shape)
                values[output] = result
    with errors_at(path, "output"):
        return builder.finish(_single_output([values[name] for name in file.outputs]))


def _single_output(outputs: list[Value]) -> Tensor:
    """Return the model's one output. A classifier may give both its label and its scores, which count as one."""
    tensors = []
    for value in outputs:
        if isinstance(value, QuantisedTensor):
            tensors.append(value.codes())
        elif isinstance(value, Tensor):
            tensors.append(value)
    if not tensors:
        raise UnsupportedError("does not depend on the input; export the model again")
    if not all(tensor.has_values_of(tensors[0]) for tensor in tensors):
        raise UnsupportedError(f"there are {len(outputs)}; give the model one output, or concatenate them")
    return max(tensors, key=lambda tensor: _HEAD_PRECEDENCE.index(tensor.head))
