"""The ONNX front end reads float, QDQ, QOperator and QONNX models. It runs nothing in the file.

`file` parses the protobuf, and `operands` defines what a translator receives. The translators are in `layers`,
`elementwise`, `shapes`, `quantisers` and `ml`. Each of these has an `OPERATORS` table from an operator's name to its
translator, and one entry there makes a new operator known.
"""

import math
import re
from pathlib import Path

from sabinn.frontends.builder import Constant, GraphBuilder, Tensor, UnsupportedError, check_size, errors_at
from sabinn.frontends.builder.refusal import SAMPLE_NORMALISATION, DamagedFileError
from sabinn.frontends.graph import Graph
from sabinn.frontends.onnx import elementwise, layers, ml, quantisers, shapes
from sabinn.frontends.onnx.file import OnnxFile, operator_name
from sabinn.frontends.onnx.operands import OnnxOperator, QuantisedTensor, Value
from sabinn.util.errors import InputError

_TRANSLATORS = {**shapes.OPERATORS, **elementwise.OPERATORS, **layers.OPERATORS, **quantisers.OPERATORS, **ml.OPERATORS}
# Of several outputs with the same scores, the one with the last of these heads says most about their meaning.
_HEAD_PRECEDENCE = (None, "argmax", "softmax")
# Why some well-known operators are refused. The keys are regular expressions.
_REFUSALS = {
    r"(Layer|Group|Instance|RMS|Lp|MeanVariance)Normalization": SAMPLE_NORMALISATION,
    r"DynamicQuantize": (
        "is dynamic quantisation, whose scales change with every sample; give the float model, or quantise it "
        "with quantize_static in the QDQ format"
    ),
    r"com\.microsoft\.Q|(Conv|MatMul)Integer": (
        "is an integer operator that is not supported; give the float model, or quantise it in the QDQ format "
        "(QuantFormat.QDQ in place of QOperator)"
    ),
    r"TreeEnsemble": "is a tree ensemble, which is not supported; train a network on the same data with `sabinn train`",
}


class _NotABatchError(InputError):
    """The model computes across the first axis of its input."""


def read_onnx(path: Path) -> Graph:
    """Read an ONNX file. Raise InputError if it is damaged or unsupported.

    ONNX does not mark a batch axis. The first axis of the input is taken for one if every tensor keeps it, and
    otherwise the whole input is one sample.
    """
    with errors_at(path, "the ONNX model"):
        file = OnnxFile(path)
    with errors_at(path, "input"):
        _, shape = file.input()
    if len(shape) == 1 and shape[0]:
        return _translate(path, file, has_batch=False)
    if shape[0] <= 1:
        return _translate(path, file, has_batch=True)

    refusals = []
    for has_batch in (True, False):
        try:
            return _translate(path, file, has_batch=has_batch)
        except (_NotABatchError, DamagedFileError):
            # Shapes that do not fit show only that this way to read the first axis is wrong.
            continue
        except InputError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]
    raise InputError(
        f"{path}: input: has the shape {shape}, and the layers fit it neither as a batch of {shape[0]} nor as one "
        "sample; export the model with a batch axis of 1 first"
    )


def _translate(path: Path, file: OnnxFile, *, has_batch: bool) -> Graph:
    builder = GraphBuilder()
    with errors_at(path, "the ONNX model"):
        nodes = file.needed_nodes()
        input_name, shape = file.input()
        batch = shape[0] if has_batch else 1
        exported_shapes = file.tensor_shapes() if batch > 1 else {}
    with errors_at(path, "input"):
        start = builder.start(shape[1:]) if has_batch else builder.start(shape).reshape(*shape)
    values: dict[str, Value] = {input_name: start}
    for number, node in nodes:
        kind = operator_name(node)
        with errors_at(path, f"node {node.name or number!r:.60} ({kind:.60})"):
            _check_supported(kind)
            for source in node.input:
                if source and source not in values:
                    values[source] = file.initializer(source)
            first_input = node.input[0] if node.input else ""
            op = OnnxOperator(
                builder,
                name=node.name or f"{node.op_type}_{number}",
                kind=kind,
                inputs=[values[source] if source else None for source in node.input],
                attributes=file.attributes(node),
                opset=file.opset,
                exported_batch=batch,
                output_count=len(node.output),
                exported_shapes=(exported_shapes.get(first_input), exported_shapes.get(node.output[0])),
            )
            results = _TRANSLATORS[kind](op)
            if not isinstance(results, list):
                results = [results]
            for output, result in zip(node.output, results, strict=False):
                check_size(result.shape)
                _check_keeps_batch(result, exported_shapes.get(output), batch)
                values[output] = result
    with errors_at(path, "output"):
        return builder.finish(_single_output([values[name] for name in file.outputs]))


def _check_supported(kind: str) -> None:
    if kind in _TRANSLATORS:
        return
    for pattern, refusal in _REFUSALS.items():
        if re.search(pattern, kind):
            raise UnsupportedError(refusal)
    raise UnsupportedError("is not supported; use dense, convolution, pooling and batch normalisation layers")


def _check_keeps_batch(value: Value, exported_shape: tuple[int, ...] | None, batch: int) -> None:
    """Raise _NotABatchError unless the file's tensor is `batch` times as large as the tensor of one sample."""
    is_label = isinstance(value, Tensor) and value.is_label
    if exported_shape is None or isinstance(value, Constant) or is_label:
        return
    if math.prod(exported_shape) != batch * math.prod(value.shape):
        raise _NotABatchError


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
