"""Write small ONNX files, and compare a float graph with the framework that runs the original."""

import numpy as np
import onnx
from onnx import helper, numpy_helper


def graph_outputs(graph, samples):
    """Return the graph's outputs with its output head applied, as the original model gives them."""
    values = graph.tensors(samples)[-1]
    if graph.head == "softmax":
        powers = np.exp(values - values.max(axis=1, keepdims=True))
        return powers / powers.sum(axis=1, keepdims=True)
    if graph.head == "sigmoid":
        return 1 / (1 + np.exp(-values))
    return values


def assert_agrees(graph, samples, expected):
    """Assert that the graph gives the expected outputs, and that it has no unused node."""
    expected = np.asarray(expected, np.float64).reshape(len(samples), -1)
    np.testing.assert_allclose(graph_outputs(graph, samples), expected, atol=1e-4 * np.abs(expected).max() + 1e-6)
    assert {source for node in graph.nodes for source in node.sources} == set(range(len(graph.nodes)))


class OnnxNetwork:
    """Builds an ONNX model whose input is named "x".

    Call it with an operator and its operands, which are tensor names or arrays. It returns the result's name.
    """

    def __init__(self, shape, opset=17, seed=0, batch=1):
        self.shape = shape
        self.opset = opset
        self.batch = batch
        self.rng = np.random.default_rng(seed)
        self.nodes = []
        self.constants = []

    def random(self, *shape):
        return self.rng.normal(size=shape).astype(np.float32)

    def _name(self, operand):
        if isinstance(operand, str):
            return operand
        array = np.asarray(operand)
        if array.dtype == np.float64:
            array = array.astype(np.float32)
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def __call__(self, operator, *operands, **attributes):
        name = f"n{len(self.nodes)}"
        inputs = [self._name(operand) for operand in operands]
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def model(self, *outputs):
        input_info = helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, [self.batch, *self.shape])
        output_infos = [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in outputs]
        graph = helper.make_graph(self.nodes, "network", [input_info], output_infos, self.constants)
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", self.opset)], ir_version=10)

    def save(self, folder, *outputs):
        path = folder / "network.onnx"
        onnx.save(self.model(*outputs), path)
        return path


def run_onnx(model, samples, batch=1, output=0):
    """Run a model in ONNX Runtime, and return one of its outputs for each batch.

    Graph optimisation is off, because the fused integer kernels round differently from the standard's operators.
    """
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    name = session.get_inputs()[0].name
    batches = samples.reshape(-1, batch, *samples.shape[1:])
    return np.stack([session.run(None, {name: rows})[output] for rows in batches])
