"""Small TFLite files, written operator by operator, and LiteRT's reference kernels to run any file."""

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter, OpResolverType


class Writer:
    """The first tensor is the input, and the last operator's result the output."""

    def __init__(self):
        self.model, self.graph = schema.ModelT(), schema.SubGraphT()
        self.model.version, self.model.subgraphs = 3, [self.graph]
        self.model.buffers, self.model.operatorCodes = [schema.BufferT()], []
        self.graph.tensors, self.graph.operators, self.graph.inputs = [], [], [0]

    def tensor(self, shape, kind, scale=None, zero=0, data=None, axis=0):
        tensor = schema.TensorT()
        tensor.shape, tensor.name = list(shape), f"t{len(self.graph.tensors)}"
        tensor.type = getattr(schema.TensorType, kind.upper())
        if scale is not None:
            tensor.quantization = quantiser = schema.QuantizationParametersT()
            quantiser.scale, quantiser.quantizedDimension = np.ravel(scale).tolist(), axis
            quantiser.zeroPoint = [int(zero)] * np.size(scale)
        if data is not None:
            tensor.buffer, buffer = len(self.model.buffers), schema.BufferT()
            buffer.data = np.frombuffer(np.asarray(data, kind).tobytes(), np.uint8)
            self.model.buffers.append(buffer)
        self.graph.tensors.append(tensor)
        return len(self.graph.tensors) - 1

    def constant(self, data, kind="int32", scale=None, zero=0, axis=0):
        return self.tensor(np.shape(data), kind, scale, zero, data, axis)

    def apply(self, kind, inputs, results, options=None, **fields):
        code, operator = schema.OperatorCodeT(), schema.OperatorT()
        code.builtinCode = getattr(schema.BuiltinOperator, kind)
        code.deprecatedBuiltinCode = min(code.builtinCode, 127)
        operator.opcodeIndex, operator.inputs = len(self.model.operatorCodes), inputs
        operator.outputs = self.graph.outputs = np.ravel(results).tolist()
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = getattr(schema, f"{options}OptionsT")()
            assert fields.keys() <= vars(operator.builtinOptions).keys()
            vars(operator.builtinOptions).update(fields)
        self.model.operatorCodes.append(code)
        self.graph.operators.append(operator)
        return results

    def save(self, path):
        builder = flatbuffers.Builder()
        builder.Finish(self.model.Pack(builder), b"TFL3")
        path.write_bytes(builder.Output())
        return path


class Reference:
    def __init__(self, path):
        self.interpreter = Interpreter(
            str(path), experimental_op_resolver_type=OpResolverType.BUILTIN_REF, experimental_preserve_all_tensors=True
        )
        self.interpreter.allocate_tensors()
        self.input = self.interpreter.get_input_details()[0]
        self.output = self.interpreter.get_output_details()[0]
        self.operators = self.interpreter._get_ops_details()

    def random_samples(self, rng, count):
        """For an 8-bit input: on its levels, in real units, and from narrow to as wide as can be."""
        (scale, zero), limits = self.input["quantization"], np.iinfo(self.input["dtype"])
        levels = rng.integers(limits.min, limits.max + 1, (count, *self.input["shape"][1:]))
        widths = rng.choice([1, 1, 0.3, 0.1], count).reshape(-1, *[1] * (levels.ndim - 1))
        return np.rint((levels - zero) * widths) * scale

    def results(self, samples):
        """What each operator gives, by its kind and number, with a row for each sample in real units."""
        (scale, zero), kind = self.input["quantization"], self.input["dtype"]
        if scale:
            samples = np.clip(
                np.floor(samples.astype(float) / scale + 0.5) + zero, np.iinfo(kind).min, np.iinfo(kind).max
            )
        rows = {f"{operator['op_name']} {operator['index']}": [] for operator in self.operators}
        for sample in samples:
            self.interpreter.set_tensor(self.input["index"], sample.astype(kind).reshape(self.input["shape"]))
            self.interpreter.invoke()
            for found, operator in zip(rows.values(), self.operators, strict=True):
                found.append(self.interpreter.get_tensor(operator["outputs"][0]).ravel())
        return {name: np.array(found) for name, found in rows.items()}
