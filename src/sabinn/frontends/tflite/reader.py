"""From a file's operators, in their order, to a graph."""

from collections.abc import Callable
from pathlib import Path

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError, check_size, refusing
from sabinn.frontends.graph import Graph, Grid
from sabinn.frontends.tflite.call import Call, Constant, Value
from sabinn.frontends.tflite.elementwise import ELEMENTWISE
from sabinn.frontends.tflite.flatbuffer import File, Operator, Slot
from sabinn.frontends.tflite.layers import LAYERS
from sabinn.frontends.tflite.layout import LAYOUT

_TRANSLATIONS: dict[str, Callable[[Call], Value | list[Value]]] = {**LAYERS, **ELEMENTWISE, **LAYOUT}
_STATEFUL = ("LSTM", "RNN", "SVDF", "VARIABLE", "VAR_HANDLE", "CALL_ONCE", "WHILE")


def _check_supported(kind: str) -> None:
    if any(word in kind for word in _STATEFUL):
        raise UnsupportedError("is recurrent or keeps a state; use dense or convolution layers over a whole window")
    if kind not in _TRANSLATIONS:
        raise UnsupportedError("is not supported; use dense, convolution, pooling, addition and common activations")


def _start(builder: Builder, slot: Slot) -> Tensor:
    has_batch = len(slot.shape) > 1
    if has_batch and slot.shape[0] != 1:
        raise UnsupportedError(f"has the shape {list(slot.shape)}; convert the model with a batch of 1 first")
    tensor = builder.start(slot.shape[has_batch:]).reshape(*slot.shape)
    if slot.scales.size:
        return builder.quantise("input", tensor, slot.grid)
    if slot.is_8_bit:
        # Plain bytes, such as pixels, which the model casts.
        low = -128 if slot.type == "INT8" else 0
        return builder.quantise("input", tensor, Grid(1, 0, low, low + 255))
    return tensor


def _translate(file: File, builder: Builder, operator: Operator, name: str, values: dict[int, Value]) -> None:
    slots = tuple(None if number < 0 else file.slot(number) for number in operator.inputs)
    for number, slot in zip(operator.inputs, slots, strict=True):
        if slot and number not in values:
            if slot.data is None:
                raise ValueError(f"it reads tensor {number}, which nothing gives")
            values[number] = Constant.of(slot, slot.data)
    operands = tuple(values.get(number) for number in operator.inputs)
    results = _TRANSLATIONS[operator.kind](
        Call(builder, name, operator, operands, slots, file.slot(operator.outputs[0]))
    )
    for number, result in zip(operator.outputs, results if isinstance(results, list) else [results], strict=True):
        check_size(result.shape if isinstance(result, Tensor) else result.values.shape)
        values[number] = result


def read_tflite(path: Path) -> Graph:
    """Each node is named by its operator's kind and number, from 0 as LiteRT counts. Raises InputError."""
    with refusing(path, "the TFLite file"):
        file = File(path.read_bytes())
        names = [file.name(operator.outputs[0]) if operator.outputs else "" for operator in file.operators]
    places = [
        f"operator {number} ({operator.kind}{f', {name!r}' if name else ''})"
        for number, (operator, name) in enumerate(zip(file.operators, names, strict=True))
    ]
    # An operator that cannot be had is the truest cause, so it goes before any fault of the input.
    for operator, place in zip(file.operators, places, strict=True):
        with refusing(path, place):
            _check_supported(operator.kind)
    builder = Builder()
    with refusing(path, "the model"):
        if (counts := (len(file.inputs), len(file.outputs))) != (1, 1):
            raise UnsupportedError(f"has {counts[0]} inputs and {counts[1]} outputs; join them into one of each")
    with refusing(path, "the input"):
        values: dict[int, Value] = {file.inputs[0]: _start(builder, file.slot(file.inputs[0]))}
    for number, (operator, place) in enumerate(zip(file.operators, places, strict=True)):
        with refusing(path, place):
            _translate(file, builder, operator, f"{operator.kind} {number}", values)
    with refusing(path, "the output"):
        if not isinstance(output := values.get(file.outputs[0]), Tensor):
            raise UnsupportedError("does not depend on the input; give a model that does")
        return builder.finish(output)
