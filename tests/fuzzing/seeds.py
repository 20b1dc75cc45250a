"""Make the fuzzer's seeds: small, valid files of each kind that sabinn reads, as bytes."""

import io
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np


def _random(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def zipped(members, method=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def models():
    """Return a model.json of each format."""
    quantiser = {"feature": "f", "unit": "ms", "offset": 1.5, "step": 2}
    inputs = [{"name": name, "min": -8, "max": 7, "measure": quantiser} for name in "abc"]
    common = {"input_bits": 4, "word_bits": 6, "inputs": inputs, "provenance": {"seed": [1]}}
    chain = [{"weights": [[1, -1], [1, 1], [0, 2]], "bias": [-3, 4], "shift": 1}, {"weights": [[1], [-1]], "bias": [2]}]
    window = {"size": [2, 1], "stride": [1, 1], "dilation": [1, 1], "padding": [1, 0, 0, 0]}
    scale = {"multiplier": [3, 1], "offset": [0, 5]}
    graph = [
        {"kind": "conv", "window": window, "weights": [[1, -2], [3, 1]], "bias": [1, 0], "groups": 1, "fill": 0},
        {"kind": "add", "sources": [1, 1], "scale": scale, "shift": [1, 2], "clip": [0, 2], "table": [4, 0, 1]},
        {"kind": "max_pool", "window": {"size": [3, 1]}, "name": "pool"},
        {"kind": "reshape", "shape": [2, 1, 1]},
    ]
    records = {
        "windows": {"source": "s", "inputs": [[1, 2, 3]], "labels": [1]},
        "accuracy": {"by_subject": {"accuracy": 1}},
    }
    output = {"kind": "numbers", "offset": [0, 1], "step": [0.5, 1]}
    shapes = {"input_shape": [3, 1, 1], "sample_shape": [3, 1], "output": output}
    contents = [{"format": 1, **common, **records, "layers": chain}, {"format": 2, **common, **shapes, "layers": graph}]
    return [json.dumps(content).encode() for content in contents]


def designs():
    """Return a design.yaml with many settings, and one with YAML's anchors, tags and merges."""
    figure = {"name": "small", "figure": "metrics/die_area_mm2", "at_most": 0.01, "unit": "mm2"}
    settings = {"format": 1, "name": "n", "model": "model.json", "style": "serial", "clock_mhz": 5, "serial_units": 2}
    settings |= {
        "front_end": False,
        "classes": ["a", "b"],
        "input_ranges": [[0, 1.5]],
        "targets": {"figures": [figure]},
    }
    aliased = (
        b"name: &n !!str a\nclasses: [*n, b]\nclock_mhz: !!float 9\n<<: {settle_cycles: 0x2}\ndescription: |\n  x\n"
    )
    return [json.dumps(settings).encode(), aliased]


def samples():
    """Return samples as CSV in two dialects, as .npy, and as .npz with numbered and with named labels."""
    x = _random(6, 3)
    table = "a,b,c,label\n" + "".join(f"{a:.2f},{b:.2f},{c:.2f},{n % 2}\n" for n, (a, b, c) in enumerate(x))
    labelled = [zipped({"x.npy": npy(x), "y.npy": npy(y)}) for y in (np.arange(6) % 2, np.array(["no", "yes"] * 3))]
    return [table.encode(), table.replace(",", ";").replace(".", ",").encode("utf-16"), npy(x), *labelled]


def keras():
    """Return one small CNN as a .keras archive and as a legacy HDF5 file."""
    import h5py

    cnn = {"padding": "same", "strides": [1, 1], "dilation_rate": [1, 1], "data_format": "channels_last"}
    layers = [
        ("InputLayer", "input_layer", {"batch_shape": [None, 4, 4, 1]}, []),
        (
            "Conv2D",
            "conv2d",
            {"filters": 2, "kernel_size": [2, 2], "activation": "relu", **cnn},
            [(2, 2, 1, 2), (2,)],
        ),
        ("ZeroPadding2D", "zero_padding2d", {"padding": [[1, 1], [1, 1]]}, []),
        ("MaxPooling2D", "max_pooling2d", {"pool_size": [2, 2], "strides": [2, 2], "padding": "valid"}, []),
        ("Flatten", "flatten", {}, []),
        ("Dense", "dense", {"units": 3, "activation": "softmax", "use_bias": True}, [(18, 3), (3,)]),
    ]
    entries = [{"class_name": kind, "config": {"name": name, **config}} for kind, name, config, _ in layers]
    config = json.dumps({"class_name": "Sequential", "config": {"name": "model", "layers": entries}})
    weights_file = io.BytesIO()
    legacy_file = io.BytesIO()
    with h5py.File(weights_file, "w") as new, h5py.File(legacy_file, "w") as old:
        old.attrs.update(model_config=config, keras_version="2.15.0")
        for _, name, _, shapes in layers:
            for number, shape in enumerate(shapes):
                new[f"layers/{name}/vars/{number}"] = old[f"model_weights/{name}/w{number}"] = _random(*shape)
                old[f"model_weights/{name}"].attrs["weight_names"] = ["w0", "w1"]
    return [zipped({"config.json": config, "model.weights.h5": weights_file.getvalue()}), legacy_file.getvalue()]


def onnx():
    """Return a float CNN, and a dense layer in QDQ form."""
    from network_files import OnnxNetwork

    cnn = OnnxNetwork((1, 4, 4))
    dense = OnnxNetwork((3,))
    x = cnn("Conv", "x", cnn.random(2, 1, 2, 2), cnn.random(2), strides=[1, 1], pads=[0, 0, 1, 1], group=1)
    x = cnn("MaxPool", cnn("Add", cnn("Relu", x), x), kernel_shape=[2, 2], strides=[2, 2])
    x = cnn("Reshape", cnn("Pad", x, [0, 0, 1, 0, 0, 0, 0, 0]), [1, -1])
    scores = cnn("Softmax", cnn("Gemm", x, cnn.random(3, 12), cnn.random(3), transB=1), axis=1)

    def quantised(value):
        return dense("DequantizeLinear", dense("QuantizeLinear", value, 0.05, np.int8(0)), 0.05, np.int8(0))

    outputs = quantised(dense("Relu", dense("MatMul", quantised("x"), quantised(dense.random(3, 2)))))
    return [cnn.model(scores).SerializeToString(), dense.model(outputs).SerializeToString()]


def _tflite_cnn(dtype, bias_dtype, scale):
    """Return a small CNN, in floating point if `scale` is None."""
    from tflite_files import TfliteWriter

    file = TfliteWriter()

    def weights(*shape):
        return file.constant(_random(*shape) * 30, dtype, scale)

    def activations(shape, output_scale=1):
        return file.tensor(shape, dtype, output_scale if scale else None)

    strides = {"strideH": 1, "strideW": 1}
    pool = {"padding": 1, "filterHeight": 3, "filterWidth": 3, **strides}
    x = activations((1, 4, 4, 1), scale)
    kernel = weights(2, 2, 2, 1)
    bias = file.constant([1, 2], bias_dtype, scale**2 if scale else None)
    x = file.apply("CONV_2D", [x, kernel, bias], activations((1, 4, 4, 2)), "Conv2D", **strides)
    x = file.apply("MAX_POOL_2D", [x], activations((1, 2, 2, 2)), "Pool2D", **pool)
    x = file.apply("RESHAPE", [x, file.constant([1, 8])], activations((1, 8)))
    no_bias = -1
    file.apply("FULLY_CONNECTED", [x, weights(3, 8), no_bias], activations((1, 3), 8), "FullyConnected")
    with tempfile.TemporaryDirectory() as folder:
        return file.save(Path(folder) / "model").read_bytes()


def tflite():
    return [_tflite_cnn("float32", "float32", None), _tflite_cnn("int8", "int32", 0.1)]


def tables():
    """Return, for each time format, an oximeter's table and a table of beats, with a form feed between them."""
    time_formats = [
        "{0}",
        "23:{1:02}:{2:02}",
        "2024-10-27T02:{1:02}:{2:02}+02:00",
        "27/10/2024 2:{1:02}:{2:02} AM",
        "17000{0:05}",
    ]
    nights = []
    for time_format in time_formats:
        times = [time_format.format(second, *divmod(second, 60)) for second in range(70)]
        spo2 = "time,spo2,pulse\n" + "".join(f"{time},{94 + n % 3},60\n" for n, time in enumerate(times))
        nights.append(spo2 + "\ftime,rr_ms\n" + "".join(f"{time},1000\n" for time in times))
    return [night.encode() for night in nights]


def edf():
    """Return a recording of SpO2 and ECG as EDF, and as EDF+ with an annotation."""
    import edfio

    spo2 = edfio.EdfSignal(94.0 + np.arange(70) % 3, 1, label="SpO2", physical_dimension="%")
    ecg = edfio.EdfSignal(np.exp(-((np.arange(7000) % 100 - 50.0) ** 2) / 4), 100, label="ECG", physical_dimension="mV")
    files = [edfio.Edf([spo2, ecg]), edfio.Edf([spo2, ecg], annotations=[edfio.EdfAnnotation(5, 10, "Apnea")])]
    return [file.to_bytes() for file in files]
