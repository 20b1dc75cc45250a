"""Write small TFLite files operator by operator, and run any TFLite file with LiteRT's reference kernels."""

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter, OpResolverType


class TfliteWriter:
    """Builds a TFLite file. The first tensor is the input, and the last operator's result is the output."""

    def __init__(self):
        self.graph = schema.SubGraphT()
        self.graph.tensors = []
        self.graph.operators = []
        self.graph.inputs = [0]
        self.model = schema.ModelT()
        self.model.version = 3
        self.model.subgraphs = [self.graph]
        self.model.buffers = [schema.BufferT()]
        self.model.operatorCodes = []

    def tensor(self, shape, dtype, scale=None, zero_point=0, data=None, axis=0):
        """Declare a tensor and return its number. Several scales apply along `axis`."""
        tensor = schema.TensorT()
        tensor.shape = list(shape)
        tensor.name = f"t{len(self.graph.tensors)}"
        tensor.type = getattr(schema.TensorType, dtype.upper())
        if scale is not None:
            tensor.quantization = schema.QuantizationParametersT()
            tensor.quantization.scale = np.ravel(scale).tolist()
            tensor.quantization.zeroPoint = [int(zero_point)] * np.size(scale)
            tensor.quantization.quantizedDimension = axis
        if data is not None:
            buffer = schema.BufferT()
            buffer.data = np.frombuffer(np.asarray(data, dtype).tobytes(), np.uint8)
            tensor.buffer = len(self.model.buffers)
            self.model.buffers.append(buffer)
        self.graph.tensors.append(tensor)
        return len(self.graph.tensors) - 1

    def constant(self, data, dtype="int32", scale=None, zero_point=0, axis=0):
        return self.tensor(np.shape(data), dtype, scale, zero_point, data, axis)

    def apply(self, kind, inputs, outputs, options=None, **fields):
        """Append an operator and return `outputs`. `options` names the schema's options class, such as "Conv2D"."""
        code = schema.OperatorCodeT()
        code.builtinCode = getattr(schema.BuiltinOperator, kind)
        code.deprecatedBuiltinCode = min(code.builtinCode, 127)
        operator = schema.OperatorT()
        operator.opcodeIndex = len(self.model.operatorCodes)
        operator.inputs = inputs
        operator.outputs = np.ravel(outputs).tolist()
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = getattr(schema, f"{options}OptionsT")()
            assert fields.keys() <= vars(operator.builtinOptions).keys()
            vars(operator.builtinOptions).update(fields)
        self.model.operatorCodes.append(code)
        self.graph.operators.append(operator)
        self.graph.outputs = operator.outputs
        return outputs

    def save(self, path):
        builder = flatbuffers.Builder()
        builder.Finish(self.model.Pack(builder), b"TFL3")
        path.write_bytes(builder.Output())
        return path


class ReferenceInterpreter:
    """Runs a file with LiteRT's reference kernels, and keeps the output of every operator."""

    def __init__(self, path):
        self.interpreter = Interpreter(
            str(path), experimental_op_resolver_type=OpResolverType.BUILTIN_REF, experimental_preserve_all_tensors=True
        )
        self.interpreter.allocate_tensors()
        self.input = self.interpreter.get_input_details()[0]
        self.output = self.interpreter.get_output_details()[0]
        self.operators = self.interpreter._get_ops_details()

    def random_samples(self, rng, count):
        """Return samples in real units that an 8-bit input represents exactly, with small to full amplitudes."""
        scale, zero_point = self.input["quantization"]
        limits = np.iinfo(self.input["dtype"])
        codes = rng.integers(limits.min, limits.max + 1, (count, *self.input["shape"][1:]))
        amplitudes = rng.choice([1, 1, 0.3, 0.1], count).reshape(-1, *[1] * (codes.ndim - 1))
        return np.rint((codes - zero_point) * amplitudes) * scale

    def results(self, samples):
        """Run samples in real units. Return each operator's raw outputs, a row per sample, by its kind and index."""
        scale, zero_point = self.input["quantization"]
        dtype = self.input["dtype"]
        if scale:
            limits = np.iinfo(dtype)
            samples = np.clip(np.floor(samples.astype(float) / scale + 0.5) + zero_point, limits.min, limits.max)
        results = {f"{operator['op_name']} {operator['index']}": [] for operator in self.operators}
        for sample in samples:
            self.interpreter.set_tensor(self.input["index"], sample.astype(dtype).reshape(self.input["shape"]))
            self.interpreter.invoke()
            for rows, operator in zip(results.values(), self.operators, strict=True):
                rows.append(self.interpreter.get_tensor(operator["outputs"][0]).ravel())
        return {name: np.array(rows) for name, rows in results.items()}
