"""Run a model file in its own runtime. This is a script: `worker.py FORMAT MODEL FOLDER`.

It reads `inputs.npy` in FOLDER, with one flattened sample in each row, and writes `result.npz` there. That holds either
`error`, or the fields of `runtimes.RuntimeResult`. It imports nothing of sabinn, and only the runtime that it needs.
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_ONNX_FLOAT_TYPES = {"float": "float32", "double": "float64"}
_FATAL_ONLY = 4


def _cast(values: Array, dtype: Any) -> Array:
    if np.dtype(dtype).kind not in "iu":
        return values.astype(dtype)
    limits = np.iinfo(dtype)
    rounded: Array = np.clip(np.rint(values), limits.min, limits.max).astype(dtype)
    return rounded


def _onnx_rows(output: Any, batch: int) -> Array:
    """Return an output of one run as a row for each sample. ZipMap gives a list of dictionaries."""
    if isinstance(output, list):
        output = [list(scores.values()) for scores in output]
    values = np.asarray(output)
    if values.dtype.kind == "O":
        values = values.astype(str)
    if batch > 1 and len(values) % batch:
        values = np.moveaxis(values, values.shape.index(batch), 0)
    return values.reshape(batch, -1)


def _run_onnx(path: str, samples: Array) -> dict[str, Any]:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # The optimiser fuses quantised operators into kernels that round differently from the standard's.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    port = session.get_inputs()[0]
    type_name = port.type.removeprefix("tensor(").removesuffix(")")
    inputs = _cast(samples, _ONNX_FLOAT_TYPES.get(type_name, type_name))
    shape = [size if isinstance(size, int) and size > 0 else 1 for size in port.shape]
    batch = math.prod(shape) // samples.shape[1]
    # Repeat rows to fill the last batch.
    batches = np.resize(inputs, (math.ceil(len(inputs) / batch), *shape))
    # The first output is the one that counts: any others are the same scores, or the scores behind a label.
    name = session.get_outputs()[0].name
    outputs = [_onnx_rows(session.run([name], {port.name: rows})[0], batch) for rows in batches]
    return {
        "version": onnxruntime.__version__,
        "inputs": inputs,
        "outputs": np.concatenate(outputs)[: len(inputs)],
        "is_low_precision": type_name == "float16",
    }


def _dequantise(values: Array, port: dict[str, Any]) -> Array:
    scale, zero_point = port["quantization"]
    return (values.astype(np.float64) - zero_point) * scale if scale else values


def _run_tflite(path: str, samples: Array) -> dict[str, Any]:
    import ai_edge_litert
    from ai_edge_litert.interpreter import Interpreter, OpResolverType

    interpreter = Interpreter(model_path=path, experimental_op_resolver_type=OpResolverType.BUILTIN_REF)
    interpreter.allocate_tensors()
    input_port = interpreter.get_input_details()[0]
    output_port = interpreter.get_output_details()[0]
    scale, zero_point = input_port["quantization"]
    inputs = _cast(samples / scale + zero_point if scale else samples, input_port["dtype"])
    outputs = []
    for row in inputs:
        interpreter.set_tensor(input_port["index"], row.reshape(input_port["shape"]))
        interpreter.invoke()
        outputs.append(interpreter.get_tensor(output_port["index"]).ravel())
    tensors = interpreter.get_tensor_details()
    return {
        "version": ai_edge_litert.__version__,
        "inputs": _dequantise(inputs, input_port),
        "outputs": _dequantise(np.stack(outputs), output_port),
        "is_low_precision": any(len(tensor["quantization_parameters"]["scales"]) for tensor in tensors),
    }


def _run_keras(path: str, samples: Array) -> dict[str, Any]:
    import keras

    model = keras.saving.load_model(path, compile=False, safe_mode=True)
    port = model.inputs[0]
    inputs = _cast(samples, port.dtype)
    shape = [size or -1 for size in port.shape[1:]]
    batch = port.shape[0] or len(inputs)
    outputs = []
    for rows in np.resize(inputs, (math.ceil(len(inputs) / batch), batch, inputs.shape[1])):
        (output,) = keras.tree.flatten(model(rows.reshape(batch, *shape), training=False))
        outputs.append(keras.ops.convert_to_numpy(output).astype(np.float64).reshape(batch, -1))
    return {
        "version": keras.__version__,
        "inputs": inputs,
        "outputs": np.concatenate(outputs)[: len(inputs)],
        "is_low_precision": any("float16" in str(layer.compute_dtype) for layer in model.layers),
    }


def _main(file_format: str, path: str, folder: str) -> None:
    run = {"onnx": _run_onnx, "tflite": _run_tflite, "keras": _run_keras}[file_format]
    try:
        result = run(path, np.load(Path(folder, "inputs.npy")))
    except Exception as error:  # a runtime can raise any type of error
        result = {"error": str(error) or type(error).__name__}
    np.savez(Path(folder, "result.npz"), **result)


if __name__ == "__main__":
    _main(*sys.argv[1:])
