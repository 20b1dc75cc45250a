"""Parse an ONNX file into plain Python values and NumPy arrays."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from sabinn.frontends.builder import Array, Constant, UnsupportedError, check_size
from sabinn.util import isolation

_DEFAULT_DOMAINS = ("", "ai.onnx")
_STANDARD_DOMAINS = (*_DEFAULT_DOMAINS, "ai.onnx.ml")
_QONNX_OPERATORS = ("Quant", "IntQuant", "BipolarQuant")
_KNOWN_IN_OTHER_DOMAINS = {
    "qonnx.custom_op.general": _QONNX_OPERATORS,
    "finn.custom_op.general": _QONNX_OPERATORS,
    "onnx.brevitas": _QONNX_OPERATORS,
    "com.microsoft": ("QuantizeLinear", "DequantizeLinear"),
}
_MAX_NODES = 20_000
_MAX_ELEMENT_BYTES = 8


def operator_name(node: onnx.NodeProto) -> str:
    """Return the name of a node's operator. One from an unknown domain is qualified, as it may behave differently."""
    if node.domain in _STANDARD_DOMAINS or node.op_type in _KNOWN_IN_OTHER_DOMAINS.get(node.domain, ()):
        return str(node.op_type)
    return f"{node.domain}.{node.op_type}"


class OnnxFile:
    """A parsed ONNX model. `opset` is that of the default domain, and `outputs` holds the names of the outputs."""

    def __init__(self, path: Path) -> None:
        model = onnx.load_model_from_string(path.read_bytes())
        if not model.graph.output:
            raise ValueError("it has no output")
        if len(model.graph.node) > _MAX_NODES:
            raise UnsupportedError(f"has over {_MAX_NODES:,} nodes; shrink the network")
        self._folder = path.parent.resolve()
        self._model = model
        self._graph = model.graph
        self._initializers = {tensor.name: tensor for tensor in model.graph.initializer}
        self.opset = max((item.version for item in model.opset_import if item.domain in _DEFAULT_DOMAINS), default=1)
        self.outputs = [output.name for output in model.graph.output]
        if model.producer_name == "skl2onnx" and self.outputs[0] in ("label", "output_label"):
            del self.outputs[1:]  # these are only the scores behind the label, in one of many forms

    def input(self) -> tuple[str, list[int]]:
        """Return the input's name and its shape, in which an axis of no fixed length is 0."""
        inputs = [item for item in self._graph.input if item.name not in self._initializers]
        if len(inputs) != 1:
            raise UnsupportedError(f"there are {len(inputs)}; export the model with one input, and with its weights")
        sizes = [axis.dim_value for axis in inputs[0].type.tensor_type.shape.dim]
        if not sizes:
            raise UnsupportedError("has no shape; export the model with a fixed input shape")
        return inputs[0].name, [max(size, 0) for size in sizes]

    def tensor_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape of each tensor for which ONNX's shape inference finds a fixed one."""
        try:
            return isolation.run_isolated(self._infer_shapes)
        except (isolation.ChildDiedError, onnx.shape_inference.InferenceError, onnx.checker.ValidationError):
            return {}

    def _infer_shapes(self) -> dict[str, tuple[int, ...]]:
        # The shapes that the file declares may be stale. This runs in a child process, on its copy of the model.
        del self._graph.value_info[:]
        del self._graph.output[:]
        graph = onnx.shape_inference.infer_shapes(self._model, data_prop=True).graph
        shapes = {}
        for item in (*graph.input, *graph.value_info):
            sizes = tuple(axis.dim_value for axis in item.type.tensor_type.shape.dim)
            if item.type.tensor_type.HasField("shape") and all(size > 0 for size in sizes):
                shapes[item.name] = sizes
        return shapes

    def needed_nodes(self) -> list[tuple[int, onnx.NodeProto]]:
        """Return the nodes on which an output depends, in topological order, each with its index in the file."""
        nodes = self._graph.node
        producers = {}
        for number, node in enumerate(nodes):
            producers.update({name: number for name in node.output if name})
        # A depth-first search with its own stack, because a graph may be deeper than Python's recursion limit.
        stack = [(producers[name], False) for name in self.outputs if name in producers]
        visited = set()
        ordered = []
        while stack:
            number, are_inputs_done = stack.pop()
            if are_inputs_done:
                ordered.append((number, nodes[number]))
            elif number not in visited:
                visited.add(number)
                stack.append((number, True))
                sources = [producers[name] for name in nodes[number].input if name in producers]
                stack.extend((source, False) for source in reversed(sources))
        return ordered

    def initializer(self, name: str) -> Constant:
        return Constant(self._array(self._initializers[name]))

    def attributes(self, node: onnx.NodeProto) -> dict[str, Any]:
        """Return a node's attributes, with tensors as arrays and bytes as text."""
        attributes = {item.name: helper.get_attribute_value(item) for item in node.attribute}
        for key, value in attributes.items():
            if isinstance(value, onnx.TensorProto):
                attributes[key] = self._array(value)
            elif isinstance(value, bytes):
                attributes[key] = value.decode()
        return attributes

    def _array(self, tensor: onnx.TensorProto) -> Array:
        check_size(tensor.dims)
        if tensor.data_location == onnx.TensorProto.EXTERNAL:
            tensor.raw_data = self._external_data(tensor)
            tensor.data_location = onnx.TensorProto.DEFAULT
        return numpy_helper.to_array(tensor)

    def _external_data(self, tensor: onnx.TensorProto) -> bytes:
        """Read weights from a second file, as PyTorch exports them. Only the model's own folder may be read."""
        entry = {item.key: item.value for item in tensor.external_data}
        path: Path = (self._folder / entry["location"]).resolve()
        if not path.is_relative_to(self._folder):
            raise UnsupportedError("keeps its weights outside the model's folder; put them beside the model")
        if not path.is_file():
            raise UnsupportedError(f"keeps its weights in {entry['location']:.60}; put that file beside the model")
        count = int(np.prod(tensor.dims))
        length = int(entry.get("length", count * helper.tensor_dtype_to_np_dtype(tensor.data_type).itemsize))
        with path.open("rb") as file:
            file.seek(int(entry.get("offset", 0)))
            return file.read(min(max(length, 0), count * _MAX_ELEMENT_BYTES))
