"""Making small network files, and comparing a graph with the framework that runs them."""

import numpy as np
import onnx
from onnx import helper, numpy_helper


def answers(graph, samples):
    """The graph's outputs with the closing function put back."""
    values = graph.tensors(samples)[-1]
    if graph.closing == "softmax":
        powers = np.exp(values - values.max(axis=1, keepdims=True))
        return powers / powers.sum(axis=1, keepdims=True)
    return 1 / (1 + np.exp(-values)) if graph.closing == "sigmoid" else values


def assert_agrees(graph, samples, wanted):
    wanted = np.asarray(wanted, np.float64).reshape(len(samples), -1)
    np.testing.assert_allclose(answers(graph, samples), wanted, atol=1e-4 * np.abs(wanted).max() + 1e-6)
    assert {source for node in graph.nodes for source in node.sources} == set(range(len(graph.nodes)))


class OnnxNetwork:
    """Call it with an operator and its operands, which are names or arrays. It gives the result's name."""

    def __init__(self, shape, opset=17, seed=0, batch=1):
        self.shape, self.opset, self.batch, self.rng = shape, opset, batch, np.random.default_rng(seed)
        self.nodes, self.constants = [], []

    def random(self, *shape):
        return self.rng.normal(size=shape).astype(np.float32)

    def _name(self, operand):
        if isinstance(operand, str):
            return operand
        array = np.asarray(operand)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def __call__(self, operator, *operands, **attributes):
        name = f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, list(map(self._name, operands)), [name], name, **attributes))
        return name

    def model(self, *outputs):
        start = helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, [self.batch, *self.shape])
        ends = [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in outputs]
        graph = helper.make_graph(self.nodes, "network", [start], ends, self.constants)
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", self.opset)], ir_version=10)

    def save(self, folder, *outputs):
        onnx.save(self.model(*outputs), folder / "network.onnx")
        return folder / "network.onnx"


def run_onnx(model, samples, batch=1):
    """By ONNX Runtime, operator by operator as the file has them."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    name = session.get_inputs()[0].name
    return np.stack([session.run(None, {name: rows})[0] for rows in samples.reshape(-1, batch, *samples.shape[1:])])
