"""The TFLite front end reads float, float16, int8 and uint8 models. It runs nothing in the file.

`file` parses the flatbuffer, and `operands` defines what a translator receives. The translators are in `layers`,
`elementwise` and `shapes`. Each of these has an `OPERATORS` table from an operator's name to its translator, and one
entry there makes a new operator known.

The node of an 8-bit operator carries the arithmetic of LiteRT's reference kernel (see `kernels`), so that
`quantisation.prequantised` can reproduce its integers bit for bit.

Float16 weights, and the int8 weights of a dynamic-range file, are dequantised. LiteRT runs a dynamic-range file with
activation scales that it chooses anew for each sample, which a chip cannot copy, so the graph is the float model behind
the file. The same holds for a file with 16-bit activations.
"""

from pathlib import Path

from sabinn.frontends.builder import GraphBuilder, Tensor, UnsupportedError, check_size, errors_at
from sabinn.frontends.graph import Graph, QuantParams
from sabinn.frontends.tflite import elementwise, layers, shapes
from sabinn.frontends.tflite.file import OperatorRecord, TensorRecord, TfliteFile
from sabinn.frontends.tflite.operands import TfliteOperator, Value

_TRANSLATORS = {**layers.OPERATORS, **elementwise.OPERATORS, **shapes.OPERATORS}
_STATEFUL_WORDS = ("LSTM", "RNN", "SVDF", "VARIABLE", "VAR_HANDLE", "CALL_ONCE", "WHILE")


def read_tflite(path: Path) -> Graph:
    """Read a TFLite file. Raise InputError if it is damaged or unsupported.

    Each node is named after its operator's kind and index, counted from 0 as in LiteRT: `CONV_2D 3`.
    """
    with errors_at(path, "the TFLite file"):
        file = TfliteFile(path.read_bytes())
        places = [_describe(file, number) for number in range(len(file.operators))]
    # An unsupported operator is the most useful cause to report, so look for one before checking anything else.
    for operator, place in zip(file.operators, places, strict=True):
        with errors_at(path, place):
            _check_supported(operator.kind)
    with errors_at(path, "the model"):
        if len(file.inputs) != 1 or len(file.outputs) != 1:
            raise UnsupportedError(
                f"has {len(file.inputs)} inputs and {len(file.outputs)} outputs; join them into one of each"
            )
    builder = GraphBuilder()
    with errors_at(path, "the input"):
        values: dict[int, Value] = {file.inputs[0]: _input_tensor(builder, file.tensor(file.inputs[0]))}
    for number, operator in enumerate(file.operators):
        with errors_at(path, places[number]):
            _translate(file, builder, operator, f"{operator.kind} {number}", values)
    with errors_at(path, "the output"):
        output = values.get(file.outputs[0])
        if not isinstance(output, Tensor):
            raise UnsupportedError("does not depend on the input; give a model that does")
        return builder.finish(output)


def _describe(file: TfliteFile, number: int) -> str:
    """Identify an operator for error messages, by its index, its kind and the name of its output."""
    operator = file.operators[number]
    name = file.tensor_name(operator.outputs[0]) if operator.outputs else ""
    if name:
        return f"operator {number} ({operator.kind}, {name!r})"
    return f"operator {number} ({operator.kind})"


def _check_supported(kind: str) -> None:
    if any(word in kind for word in _STATEFUL_WORDS):
        raise UnsupportedError("is recurrent or keeps a state; use dense or convolution layers over a whole window")
    if kind not in _TRANSLATORS:
        raise UnsupportedError("is not supported; use dense, convolution, pooling, addition and common activations")


def _input_tensor(builder: GraphBuilder, record: TensorRecord) -> Tensor:
    sample_shape = record.shape
    if len(record.shape) > 1:
        if record.shape[0] != 1:
            raise UnsupportedError(f"has the shape {list(record.shape)}; convert the model with a batch of 1 first")
        sample_shape = record.shape[1:]
    tensor = builder.start(sample_shape).reshape(*record.shape)
    if record.is_quantised:
        return builder.quantise("input", tensor, record.quant)
    if record.is_8_bit:
        # The input is plain bytes, such as pixels, which the model casts to floats.
        low = -128 if record.type == "INT8" else 0
        return builder.quantise("input", tensor, QuantParams(1, 0, low, low + 255))
    return tensor


def _translate(
    file: TfliteFile, builder: GraphBuilder, operator: OperatorRecord, name: str, values: dict[int, Value]
) -> None:
    """Translate one operator, and add its outputs to `values`, which maps the file's tensor numbers to values."""
    input_records = tuple(None if number < 0 else file.tensor(number) for number in operator.inputs)
    for number, record in zip(operator.inputs, input_records, strict=True):
        if record and number not in values:
            if record.data is None:
                raise ValueError(f"it reads tensor {number}, which no operator produces")
            values[number] = record.dequantise(record.data)
    inputs = tuple(values.get(number) for number in operator.inputs)
    op = TfliteOperator(builder, name, operator, inputs, input_records, output=file.tensor(operator.outputs[0]))
    results = _TRANSLATORS[operator.kind](op)
    if not isinstance(results, list):
        results = [results]
    for number, result in zip(operator.outputs, results, strict=True):
        check_size(result.shape)
        values[number] = result
