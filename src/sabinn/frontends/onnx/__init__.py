"""ONNX models: float, QDQ and QONNX. The `onnx` package parses the file, and nothing in it is run."""

from pathlib import Path

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError, check_size, refusing
from sabinn.frontends.graph import Graph
from sabinn.frontends.onnx import arithmetic, classical, layers, quantisers, shapes
from sabinn.frontends.onnx.call import Call, Levels, Value
from sabinn.frontends.onnx.file import OnnxFile

_OPERATORS = {
    **shapes.OPERATORS,
    **arithmetic.OPERATORS,
    **layers.OPERATORS,
    **quantisers.OPERATORS,
    **classical.OPERATORS,
}


def _result(outputs: list[Value]) -> Tensor:
    """A classifier may give both its label and its scores, which come to the same."""
    tensors = [value.as_numbers() if isinstance(value, Levels) else value for value in outputs]
    computed = [tensor for tensor in tensors if isinstance(tensor, Tensor)]
    if not computed:
        raise UnsupportedError("does not depend on the input; export the model again")
    if not all(tensor.has_values_of(computed[0]) for tensor in computed):
        raise UnsupportedError(f"there are {len(outputs)}; give the model one output, or concatenate them")
    return max(computed, key=lambda tensor: (None, "argmax", "softmax").index(tensor.closing))


def read_onnx(path: Path) -> Graph:
    """Raises InputError."""
    builder = Builder()
    with refusing(path, "the ONNX model"):
        file = OnnxFile(path)
        nodes = file.needed_nodes()
    with refusing(path, "input"):
        name, batch, sample_shape = file.input()
        start = builder.start(sample_shape)
        values: dict[str, Value] = {name: start if batch else start.reshape(*sample_shape)}
    for number, node in nodes:
        title = file.title(node)
        with refusing(path, f"node {node.name or number!r:.60} ({title:.60})"):
            if title not in _OPERATORS:
                raise UnsupportedError("is not supported; use dense, convolution, pooling and normalisation layers")
            for source in filter(None, node.input):
                if source not in values:
                    values[source] = file.constant(source)
            inputs = [values[source] if source else None for source in node.input]
            label = node.name or f"{node.op_type}_{number}"
            call = Call(builder, label, title, inputs, file.attributes(node), file.opset, batch or 1, len(node.output))
            results = _OPERATORS[title](call)
            for output, result in zip(node.output, results if isinstance(results, list) else [results], strict=False):
                check_size(result.shape)
                values[output] = result
    with refusing(path, "output"):
        return builder.finish(_result([values[name] for name in file.outputs]))
