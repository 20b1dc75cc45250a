"""The parts of an ONNX file, as plain values."""

from pathlib import Path
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

from sabinn.frontends.builder import UnsupportedError, check_size
from sabinn.frontends.onnx.call import Constant

_STANDARD = ("", "ai.onnx", "ai.onnx.ml")
_QONNX = ("qonnx.custom_op.general", "finn.custom_op.general", "onnx.brevitas")
_QUANTISERS = ("Quant", "IntQuant", "BipolarQuant")
_MOST_NODES = 20_000
_WIDEST_ELEMENT = 8


class OnnxFile:
    def __init__(self, path: Path) -> None:
        model = onnx.load_model_from_string(path.read_bytes())
        if not model.graph.output:
            raise ValueError("it has no output")
        if len(model.graph.node) > _MOST_NODES:
            raise UnsupportedError(f"has over {_MOST_NODES:,} nodes; shrink the network")
        self._folder, self._graph = path.parent.resolve(), model.graph
        self._stored = {tensor.name: tensor for tensor in model.graph.initializer}
        self.opset = max((item.version for item in model.opset_import if item.domain in _STANDARD[:2]), default=1)
        self.outputs = [output.name for output in model.graph.output]
        if model.producer_name == "skl2onnx" and self.outputs[0] in ("label", "output_label"):
            del self.outputs[1:]  # the scores behind that label, in one of many forms

    def input(self) -> tuple[str, int | None, list[int]]:
        """Its name, the batch that it was exported with (None for no such axis), and the shape of a sample."""
        inputs = [item for item in self._graph.input if item.name not in self._stored]
        if len(inputs) != 1:
            raise UnsupportedError(f"there are {len(inputs)}; export the model with one input, and with its weights")
        sizes = [axis.dim_value for axis in inputs[0].type.tensor_type.shape.dim]
        if not sizes:
            raise UnsupportedError("has no shape; export the model with a fixed input shape")
        if len(sizes) == 1 and sizes[0] > 0:
            return inputs[0].name, None, sizes
        return inputs[0].name, max(sizes[0], 1), sizes[1:]

    def needed_nodes(self) -> list[tuple[int, onnx.NodeProto]]:
        """Those that lead to an output, each with its place in the file, and after all that it reads."""
        makers = {name: number for number, node in enumerate(self._graph.node) for name in node.output if name}
        pending = [(makers[name], False) for name in self.outputs if name in makers]
        seen, order = set(), []
        while pending:
            number, is_ready = pending.pop()
            if is_ready:
                order.append((number, self._graph.node[number]))
            elif number not in seen:
                seen.add(number)
                sources = [makers[name] for name in self._graph.node[number].input if name in makers]
                pending += [(number, True), *((source, False) for source in reversed(sources))]
        return order

    @staticmethod
    def title(node: onnx.NodeProto) -> str:
        """An operator of another domain may have a standard one's name, but not its behaviour."""
        known = node.domain in _STANDARD or (node.domain in _QONNX and node.op_type in _QUANTISERS)
        known = known or (node.domain == "com.microsoft" and node.op_type in ("QuantizeLinear", "DequantizeLinear"))
        return str(node.op_type) if known else f"{node.domain}.{node.op_type}"

    def constant(self, name: str) -> Constant:
        return Constant(self._array(self._stored[name]))

    def attributes(self, node: onnx.NodeProto) -> dict[str, Any]:
        found = {item.name: helper.get_attribute_value(item) for item in node.attribute}
        for key, value in found.items():
            if isinstance(value, onnx.TensorProto):
                found[key] = self._array(value)
            elif isinstance(value, bytes):
                found[key] = value.decode()
        return found

    def _array(self, tensor: onnx.TensorProto) -> NDArray[Any]:
        check_size(tensor.dims)
        if tensor.data_location == onnx.TensorProto.EXTERNAL:
            tensor.raw_data = self._beside({item.key: item.value for item in tensor.external_data}, tensor)
            tensor.data_location = onnx.TensorProto.DEFAULT
        return numpy_helper.to_array(tensor)

    def _beside(self, where: dict[str, str], tensor: onnx.TensorProto) -> bytes:
        """PyTorch keeps weights in a second file. No other file of the user's may be opened under that pretext."""
        path = (self._folder / where["location"]).resolve()
        if not path.is_relative_to(self._folder):
            raise UnsupportedError("keeps its weights outside the model's folder; put them beside the model")
        if not path.is_file():
            raise UnsupportedError(f"keeps its weights in {where['location']:.60}; put that file beside the model")
        count = int(np.prod(tensor.dims))
        length = int(where.get("length", count * helper.tensor_dtype_to_np_dtype(tensor.data_type).itemsize))
        with path.open("rb") as file:
            file.seek(int(where.get("offset", 0)))
            return file.read(min(max(length, 0), count * _WIDEST_ELEMENT))
