"""Check that each 8-bit operator gives exactly the integers of LiteRT's reference kernel."""

import numpy as np
import pytest
from tflite_files import ReferenceInterpreter, TfliteWriter

from sabinn import network
from sabinn.frontends.tflite import read_tflite
from sabinn.quantisation.prequantised import is_quantised, lower_exactly

IMAGE = (1, 6, 5, 4)
SAME = 0
VALID = 1


class OperatorFile(TfliteWriter):
    """A file with random parameters, to which each method named in `CASES` adds one use of an operator.

    With `tied`, all scales are powers of two, which makes many sums fall on rounding ties.
    """

    def __init__(self, seed, dtype, tied):
        super().__init__()
        self.rng = np.random.default_rng(seed)
        self.dtype = dtype
        self.tied = tied
        self.limits = np.iinfo(dtype)
        self.input_scale = self.random_scale(0.05)
        self.input_zero_point = self.random_zero_point()
        self.x = self.like_input(IMAGE)

    def random_scale(self, near, count=None):
        scale = near * 2 ** self.rng.uniform(-1, 1, count)
        return np.float32(2 ** np.rint(np.log2(scale)) if self.tied else scale)

    def random_zero_point(self):
        return self.limits.min + self.rng.integers(60, 196)

    def like_input(self, shape):
        """Declare a tensor with the input's scale and zero point."""
        return self.tensor(shape, self.dtype, self.input_scale, self.input_zero_point)

    def result(self, shape, near=0.05):
        """Declare a tensor with a random zero point and a random scale near the given one."""
        return self.tensor(shape, self.dtype, self.random_scale(near), self.random_zero_point())

    def random_constant(self, shape, scale, axis=0, zero_point=None):
        data = self.rng.integers(self.limits.min + 1, self.limits.max + 1, shape)
        return self.constant(
            data, self.dtype, scale, self.random_zero_point() if zero_point is None else zero_point, axis
        )

    def layer_inputs(self, source, shape, axis, by_channel=True):
        """Return a layer's inputs: `source`, random weights with channels along `axis`, and a random bias."""
        scales = self.random_scale(0.002, shape[axis] if self.dtype == "int8" and by_channel else None)
        weights = self.random_constant(shape, scales, axis, 0 if self.dtype == "int8" else None)
        bias = self.constant(self.rng.integers(-3000, 3000, shape[axis]), "int32", scales * self.input_scale)
        return [source, weights, bias]

    def activation(self):
        return {"fusedActivationFunction": int(self.rng.integers(4))}

    def conv(self, source=0, shape=(1, 3, 5, 3), stride=2, result=None):
        inputs = self.layer_inputs(source, (shape[3], 3, 2, 4), 0)
        result = result or self.result(shape)
        return self.apply("CONV_2D", inputs, result, "Conv2D", strideH=stride, strideW=1, **self.activation())

    def depthwise(self):
        options = {"strideH": 1, "strideW": 1, "dilationHFactor": 2, "depthMultiplier": 2, **self.activation()}
        inputs = self.layer_inputs(self.x, (1, 2, 3, 8), 3)
        self.apply("DEPTHWISE_CONV_2D", inputs, self.result((1, 6, 5, 8), 0.02), "DepthwiseConv2D", **options)

    def dense(self, by_channel=False):
        inputs = self.layer_inputs(self.x, (7, 4), 0, by_channel)
        self.apply("FULLY_CONNECTED", inputs, self.result((30, 7), 0.02), "FullyConnected", **self.activation())

    def dense_by_channel(self):
        self.dense(by_channel=True)

    def second_operand(self):
        """Return a computed tensor of the input's shape whose elements are unrelated to the input's own."""
        transposed = self.apply("TRANSPOSE", [self.x, self.constant([0, 2, 1, 3])], self.like_input((1, 5, 6, 4)))
        return self.conv(self.apply("RESHAPE", [transposed, self.constant(IMAGE)], self.like_input(IMAGE)), IMAGE, 1)

    def add(self, kind="ADD", constant=False):
        operands = [self.x, self.random_constant((4,), self.random_scale(0.03)) if constant else self.second_operand()]
        operands = self.rng.permutation(operands).tolist()
        self.apply(kind, operands, self.result(IMAGE, 0.1), kind.title(), **self.activation())

    def subtract(self):
        self.add("SUB")

    def add_constant(self):
        self.add("ADD", constant=True)

    def subtract_constant(self):
        self.add("SUB", constant=True)

    def multiply(self):
        factors = self.random_constant([(4,), (1,), (6, 5, 4)][self.rng.integers(3)], self.random_scale(0.01))
        self.apply("MUL", [self.x, factors], self.result(IMAGE), "Mul", **self.activation())

    def pool(self, kind, padding):
        options = {"filterHeight": 2, "filterWidth": 3, "strideH": 2, "strideW": 1, **self.activation()}
        shape = (1, 3, 5 if padding == SAME else 3, 4)
        self.apply(kind, [self.x], self.like_input(shape), "Pool2D", padding=padding, **options)

    def average(self):
        self.pool("AVERAGE_POOL_2D", VALID)

    def padded_average(self):
        self.pool("AVERAGE_POOL_2D", SAME)

    def maximum(self):
        self.pool("MAX_POOL_2D", SAME)

    def reduce(self, kind, axes, result):
        keep_dims = bool(self.rng.integers(2))
        shape = np.zeros(IMAGE).sum(axis=axes, keepdims=keep_dims).shape
        self.apply(kind, [self.x, self.constant(axes)], result(shape), "Reducer", keepDims=keep_dims)

    def mean(self):
        self.reduce("MEAN", (1, 2), lambda shape: self.result(shape, 0.02))

    def mean_on_one_scale(self):
        self.reduce("MEAN", [(1,), (1, 2), (3,)][self.rng.integers(3)], self.like_input)

    def total(self):
        self.reduce("SUM", (1,), lambda shape: self.result(shape, 0.2))

    def greatest(self):
        self.reduce("REDUCE_MAX", (1, 2), self.like_input)

    def concatenate(self):
        # Only the uint8 kernel rescales.
        other = self.conv(self.x, IMAGE, 1, self.like_input(IMAGE) if self.dtype == "int8" else None)
        axis = int(self.rng.integers(1, 4))
        shape = np.concatenate([np.zeros(IMAGE)] * 2, axis).shape
        self.apply("CONCATENATION", [other, self.x], self.like_input(shape), "Concatenation", axis=axis)

    def pad(self):
        widths = self.constant([[0, 0], [1, 2], [0, 1], [0, 0]])
        return self.apply("PAD", [self.x, widths], self.like_input((1, 9, 6, 4)))

    def padded_conv(self):
        self.conv(self.pad(), (1, 5, 6, 3))

    def padded_addition(self):
        self.apply(
            "ADD",
            [self.pad(), self.random_constant((4,), self.random_scale(0.03))],
            self.result((1, 9, 6, 4), 0.1),
            "Add",
        )

    def rearrange(self):
        wide = self.apply(
            "EXPAND_DIMS", [self.second_operand(), self.constant(1)], self.tensor((1, 1, 6, 5, 4), self.dtype)
        )
        narrow = self.apply("SQUEEZE", [wide], self.tensor(IMAGE, self.dtype), "Squeeze", squeezeDims=[1])
        spans = [self.constant(part) for part in ([0, 1, 0, 0], [1, 5, 0, 4], [1, 2, 1, 1])]
        cut = self.tensor((1, 2, 5, 4), self.dtype)
        self.apply("STRIDED_SLICE", [narrow, *spans], cut, "StridedSlice", endMask=4)
        conv_output = self.graph.tensors[self.graph.operators[2].outputs[0]]
        for number in (wide, narrow, cut):
            self.graph.tensors[number].quantization = conv_output.quantization

    def relu(self):
        self.apply(["RELU", "RELU6", "RELU_N1_TO_1"][self.rng.integers(3)], [self.x], self.result(IMAGE))

    def leaky(self):
        self.apply("LEAKY_RELU", [self.x], self.result(IMAGE), "LeakyRelu", alpha=self.random_scale(0.2))

    def logistic(self):
        self.apply("LOGISTIC", [self.second_operand()], self.tensor(IMAGE, self.dtype, 1 / 256, self.limits.min))

    def tanh(self):
        self.apply("TANH", [self.x], self.tensor(IMAGE, self.dtype, 1 / 128, self.limits.min + 128))

    def requantise(self):
        dtype = ["int8", "uint8"][self.rng.integers(2)]
        self.apply("QUANTIZE", [self.x], self.tensor(IMAGE, dtype, self.random_scale(0.08), self.rng.integers(100)))


CASES = """conv depthwise dense dense_by_channel add subtract add_constant subtract_constant multiply average
padded_average maximum mean mean_on_one_scale total greatest concatenate pad padded_conv padded_addition rearrange relu
leaky logistic tanh requantise"""


def lower_and_compare(folder, operator, seed, dtype, tied, count=60):
    """Lower one of the `CASES`, assert that it gives LiteRT's codes, and return its graph and integer model."""
    file = OperatorFile(seed, dtype, tied)
    getattr(file, operator)()
    path = file.save(folder / "model.tflite")
    graph = read_tflite(path)
    reference = ReferenceInterpreter(path)
    samples = reference.random_samples(file.rng, count)
    *_, expected = reference.results(samples).values()
    model = lower_exactly(graph, None)
    outputs = network.answers(model, network.encode(model, samples))
    scale, zero_point = reference.output["quantization"]
    np.testing.assert_allclose(network.decode(model, outputs) / scale + zero_point, expected, rtol=0, atol=1e-6)
    low, high = model.ops[-1].bounds
    assert low.min() >= -128 and high.max() <= np.iinfo(expected.dtype).max
    return graph, model


@pytest.mark.slow
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("dtype", ["int8", "uint8"])
@pytest.mark.parametrize("operator", CASES.split())
def test_an_operator_gives_the_reference_kernels_integers(tmp_path, operator, dtype, tied):
    graph, model = lower_and_compare(tmp_path, operator, len(operator), dtype, tied)
    assert is_quantised(graph)
    assert model.input_bits == 8


def addition_layers(folder, first, second, result):
    """Lower an addition with these scales, check it on every pair of codes, and return its layers."""
    file = TfliteWriter()
    source = file.tensor((1, 256, 2), "int8", first, 3)
    halves = [file.tensor((1, 256, 1), "int8", first, 3) for _ in range(2)]
    file.apply("SPLIT", [file.constant(2), source], halves, "Split", numSplits=2)
    # Weights of 1 carry the codes over to the second scale.
    inputs = [halves[1], file.constant([[1]], "int8", np.float32(second) / np.float32(first)), -1]
    other = file.tensor((1, 256, 1), "int8", second, 3)
    file.apply("FULLY_CONNECTED", inputs, other, "FullyConnected", keepNumDims=True)
    file.apply("ADD", [halves[0], other], file.tensor((1, 256, 1), "int8", result, -7), "Add")
    path = file.save(folder / "model.tflite")
    codes = np.arange(-128, 128)
    model = lower_exactly(read_tflite(path), None)
    samples = (np.dstack(np.meshgrid(codes, codes)) - 3) * first
    expected = ReferenceInterpreter(path).results(samples)["ADD 2"]
    np.testing.assert_array_equal(network.answers(model, network.encode(model, samples)), expected)
    return [layer for layer in model.layers if layer.name.startswith("ADD") and layer.kind in ("add", "concat")]


@pytest.mark.parametrize("scales", [(0.0166, 0.0294, 0.0274), (0.125, 0.125, 0.25)])
def test_an_addition_is_one_layer_without_a_multiplier(tmp_path, scales):
    (layer,) = addition_layers(tmp_path, *scales)
    assert layer.weights and not layer.scale


def test_an_addition_that_no_weights_match_rescales_its_operands(tmp_path):
    assert len(addition_layers(tmp_path, 0.03, 0.07, 0.1)) == 3


def test_a_table_merges_into_the_layer_before_it(tmp_path):
    _, model = lower_and_compare(tmp_path, "logistic", 1, "int8", tied=False)
    assert (model.layers[-1].kind, bool(model.layers[-1].table)) == ("conv", True)
