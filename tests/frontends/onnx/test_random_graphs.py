"""Compare seeded random graphs, in every layout, with ONNX Runtime.

Each function in `OPERATIONS` appends a random operation to the tensor `x` of `shape`. Its last argument maps the names
of earlier tensors to their shapes.
"""

import numpy as np
import pytest
from network_files import OnnxNetwork, assert_agrees, run_onnx

from sabinn.frontends.reading import read_graph


def window(net, shape, dilates=True):
    """Return random attributes for a sliding window."""
    rng = net.rng
    lengths = shape[2:]
    size = [int(rng.integers(1, min(length, 3) + 1)) for length in lengths]
    settings = {"kernel_shape": size, "strides": rng.integers(1, 3, len(size)).tolist()}
    if rng.random() < 0.3 and all(np.less_equal(settings["strides"], size)):
        return settings | {"auto_pad": str(rng.choice(["SAME_UPPER", "SAME_LOWER"]))}
    if dilates and min(lengths) > 4:
        settings["dilations"] = rng.integers(1, 3, len(size)).tolist()
    return settings | {"pads": rng.integers(0, size * 2).tolist()}


def conv(net, x, shape, _):
    groups = int(net.rng.choice([n for n in range(1, shape[1] + 1) if shape[1] % n == 0]))
    settings = window(net, shape)
    count = groups * int(net.rng.integers(1, 3))
    kernel = net.random(count, shape[1] // groups, *settings["kernel_shape"])
    return net("Conv", x, kernel, net.random(count), group=groups, **settings)


def pool(net, x, shape, _):
    settings = window(net, shape, dilates=False)
    settings["ceil_mode"] = int("pads" in settings and net.rng.integers(2))
    if net.rng.integers(2):
        return net("MaxPool", x, **settings)
    return net("AveragePool", x, count_include_pad=int(net.rng.integers(2)), **settings)


def activation(net, x, shape, _):
    choices = [("Relu",), ("Relu",), ("LeakyRelu",), ("Tanh",), ("Sigmoid",), ("HardSigmoid",), ("Abs",)]
    choices += [("Clip", 0.0, 1.5), ("Clip", -1.0, 0.5), ("PRelu", net.random(shape[1], *[1] * (len(shape) - 2)))]
    operator, *operands = choices[net.rng.integers(len(choices))]
    return net(operator, x, *operands)


def arithmetic(net, x, shape, _):
    constant = net.random(*(size if net.rng.random() < 0.4 else 1 for size in shape))
    operator = str(net.rng.choice(["Add", "Sub", "Mul", "Div", "Max", "Min"]))
    if operator == "Div":
        return net("Div", x, np.abs(constant) + 0.5)
    return net(operator, *([x, constant] if net.rng.integers(2) else [constant, x]))


def normalise(net, x, shape, _):
    return net("BatchNormalization", x, *net.random(3, shape[1]), np.abs(net.random(shape[1])) + 0.5)


def pad(net, x, shape, _):
    widths = net.rng.integers(0, 3, (2, len(shape)))
    widths[:, 0] = 0
    pads_channels = net.rng.random() < 0.2
    if not pads_channels:
        widths[:, 1] = 0
    fill = float(net.rng.choice([0, 0, 0.5]))
    mode = str(net.rng.choice(["constant", "constant", "constant", "edge"]))
    return net("Pad", x, widths.ravel(), fill, mode=mode)


def rearrange(net, x, shape, _):
    axis = int(net.rng.integers(1, len(shape)))
    match net.rng.integers(4):
        case 0:
            return net("Slice", x, [shape[axis] // 3], [99], [axis], [int(net.rng.integers(1, 3))])
        case 1:
            return net("Reshape", x, [0, -1, shape[axis]] if len(shape) == 4 else [0, -1, 1, shape[axis]])
    return net("Transpose", x, perm=[0, *(1 + net.rng.permutation(len(shape) - 1)).tolist()])


def join(net, x, shape, earlier):
    other = str(net.rng.choice([name for name, other_shape in earlier.items() if other_shape == shape]))
    if net.rng.integers(2):
        return net(str(net.rng.choice(["Add", "Sub"])), x, other)
    return net("Concat", other, x, axis=int(net.rng.choice([1, 1, -1, 2])))


def dense(net, x, shape, _):
    return net("MatMul", x, net.random(shape[-1], 3))


def reduce(net, x, shape, _):
    if net.rng.integers(2):
        return net("Add", x, net(str(net.rng.choice(["GlobalAveragePool", "GlobalMaxPool"])), x))
    return net(str(net.rng.choice(["ReduceMean", "ReduceMax"])), x, [int(net.rng.integers(1, len(shape)))])


OPERATIONS = [
    conv,
    conv,
    pool,
    activation,
    activation,
    arithmetic,
    normalise,
    pad,
    rearrange,
    join,
    join,
    dense,
    reduce,
]


@pytest.mark.parametrize("seed", range(150))
def test_a_random_graph_agrees_with_onnx_runtime(tmp_path, seed):
    shape = [(2, 6, 5), (3, 9), (1, 1, 8), (1, 5, 5)][seed % 4]
    net = OnnxNetwork(shape, 22, seed)
    samples = net.random(3, *shape)
    x = "x"
    shapes = {x: (1, *shape)}
    for _ in range(7):
        if np.prod(shapes[x]) < 200:
            operation = OPERATIONS[net.rng.integers(len(OPERATIONS))]
            x = operation(net, x, shapes[x], shapes)
            shapes[x] = run_onnx(net.model(x), samples[:1]).shape[1:]
    if seed % 3:
        x = net("Gemm", net("Flatten", x), net.random(3, np.prod(shapes[x])), net.random(3), transB=1, alpha=0.5)
    else:
        x = net("Mul", x, 2.0)
    assert_agrees(read_graph(net.save(tmp_path, x)), samples, run_onnx(net.model(x), samples))
