"""Small files that would unpack, or declare themselves, far too large. Each is refused before the memory is taken."""

import gzip
import io
import json
import os
import signal
import struct
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from fuzzing import seeds
from fuzzing.targets import refusal
from network_files import OnnxNetwork
from support import TINY_MODEL

from sabinn import cli, network
from sabinn.design import load_design
from sabinn.util import isolation
from sabinn.util.bounded_yaml import read_yaml


def aliases(first, each):
    return f"a0: &a0 {first}\n" + "".join(f"a{n + 1}: &a{n + 1} {each.replace('@', f'*a{n}')}\n" for n in range(80))


def model(*layers, inputs=1):
    named = [{"name": f"x{n}", "min": 0, "max": 1} for n in range(inputs)]
    return json.dumps(TINY_MODEL | {"format": 2, "inputs": named, "input_shape": [inputs, 1, 1], "layers": layers})


def npy_header(shape, kind="<f8"):
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), {"descr": kind, "fortran_order": False, "shape": shape})
    return file.getvalue()


def understated(archive):
    """Its last member claims to unpack to 100 bytes."""
    place = archive.rindex(b"PK\x01\x02") + 24
    return archive[:place] + struct.pack("<I", 100) + archive[place + 4 :]


def keras_with(**kernel):
    with h5py.File(content := io.BytesIO(seeds.keras()[1]), "r+") as file:
        del file["model_weights/dense/w0"]
        file.create_dataset("model_weights/dense/w0", dtype="f4", **kernel)
    return content.getvalue()


def onnx_with(shape):
    net = OnnxNetwork(shape)
    return net.model(net("Relu", "x")).SerializeToString()


def spaces(megabytes):
    return seeds.zipped({"config.json": b" " * (megabytes << 20)}, zipfile.ZIP_DEFLATED)


WIDE = {"kind": "conv", "window": {"size": [1, 1]}, "weights": [[1] * 5000], "bias": [0] * 5000}
PADDED = {"kind": "sum_pool", "window": {"size": [16384, 1], "padding": [16384, 16384, 0, 0]}}
CASES = {
    "aliases": ("design", lambda: aliases("1", "[@, @, @]"), "over 50,000 values with its aliases"),
    "merges": ("design", lambda: aliases("{k: 1}", "{<<: [@, @]}"), "over 50,000 values with its aliases"),
    "long aliases": ("design", lambda: aliases("x" * 9000, "[@, @]"), "over 1 MB with its aliases"),
    "deep aliases": ("design", lambda: aliases("1", "[@]"), "nested over 64 deep"),
    "endless alias": ("design", lambda: "classes: &a [*a]", "inside its own anchor"),
    "deep yaml": ("design", lambda: "- " * 5000, "nested over 64 deep"),
    "long yaml": ("design", lambda: gzip.compress(b"#" * (3 << 20)), "over 1 MB"),
    "yaml number": ("design", lambda: "clock_mhz: 0x" + "f" * 9000, "over 100 digits"),
    "yaml tag": ("design", lambda: "front_end: !!bool perhaps", "'perhaps' is no bool"),
    "deep json": ("model", lambda: "[" * 65 + "]" * 65, "nested over 64 deep"),
    "deeper json": ("model", lambda: "[" * 100_000, "nested over 64 deep"),
    "json values": ("model", lambda: "[" + "[]," * 2_600_000, "over 5,000,000 values"),
    "json number": ("model", lambda: "9" * 5000, "over 4,300 digits"),
    "wide layer": ("model", lambda: model(WIDE, inputs=1000), "give over 4,000,000 values"),
    "padded window": ("model", lambda: model(PADDED), "reads over 50,000,000 values"),
    "npy shape": ("samples", lambda: npy_header((10**12, 3)), "over 100,000,000 values"),
    "npy of nothing": ("samples", lambda: npy_header((10**12, 0)), "over 100,000,000 values"),
    "npy of long words": ("samples", lambda: npy_header((9, 3), "<U100000000"), "or 800 MB"),
    "npz shape": ("samples", lambda: seeds.zipped({"x.npy": npy_header((10**12, 3))}), "over 100,000,000 values"),
    "npz in bzip2": ("samples", lambda: seeds.zipped({"x.npy": b""}, zipfile.ZIP_BZIP2), "not packed as plain zip"),
    "keras archive": ("keras", lambda: spaces(9), "unpacks to over 8 MB"),
    "keras false size": ("keras", lambda: understated(spaces(9)), "is damaged"),
    "hdf5 shape": ("keras", lambda: keras_with(shape=(10**6, 10**6), compression="gzip"), "over 4,000,000 values"),
    "hdf5 chunks": ("keras", lambda: keras_with(shape=(2000, 2000), chunks=(1, 1)), "over 10,000 chunks"),
    "onnx sample": ("onnx", lambda: onnx_with((300, 300)), "has 90,000 values, over 65,536"),
    "onnx shape": ("onnx", lambda: onnx_with((10**6, 10**6)), "over 4,000,000 values"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_file_past_a_limit_is_refused_in_little_memory(name, tmp_path):
    target, make, message = CASES[name]
    content = made.encode() if isinstance(made := make(), str) else made
    tracemalloc.start()
    try:
        assert message in refusal(target, content, tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 40 << 20
    finally:
        tracemalloc.stop()


def test_tensors_are_counted_over_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr("sabinn.frontends.builder.refusal.MAX_VALUES_PER_FILE", 1000)
    assert [refusal("onnx", onnx_with((50,)), tmp_path) for _ in range(30)] == [None] * 30
    net, value = OnnxNetwork((50,)), "x"
    for _ in range(30):
        value = net("Neg", value)
    assert "tensors to over 1,000 values" in refusal("onnx", net.model(value).SerializeToString(), tmp_path)


def test_aliases_within_the_limits_are_read(tmp_path):
    (tmp_path / "a.yaml").write_text("a: &r [0, 1]\nb: [*r, *r]\nc: &m {k: 1}\nd: {<<: *m, j: 2}\n")
    assert read_yaml(tmp_path / "a.yaml") == {"a": [0, 1], "b": [[0, 1]] * 2, "c": {"k": 1}, "d": {"k": 1, "j": 2}}


def test_an_hdf5_file_that_the_library_never_finishes_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "MAX_CPU_S", 1)
    content = seeds.keras()[1]
    # The heap of texts then opens with free space of no length, which HDF5 steps over for ever.
    place = content.index(b"GCOL") + 16
    assert "is damaged" in refusal("keras", content[:place] + bytes(16) + content[place + 16 :], tmp_path)


def test_isolated_work_cannot_take_the_process_or_its_memory():
    with pytest.raises(isolation.ChildDiedError):
        isolation.run_isolated(lambda: os.kill(os.getpid(), signal.SIGSEGV))
    if sys.platform == "linux":
        with pytest.raises(MemoryError):
            isolation.run_isolated(lambda: np.empty(3 << 30, np.uint8).size)


def test_a_lack_of_memory_is_a_message(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(network, "from_dict", lambda _: np.empty(1 << 60, np.uint8))
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["sabinn", "rtl", "sabinn16", "--out", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    assert "sabinn: out of memory; give a smaller model" in capsys.readouterr().err


def test_a_name_may_hold_any_space_but_no_line_end(tmp_path):
    def named(name):
        inputs = [TINY_MODEL["inputs"][0] | {"name": name}, TINY_MODEL["inputs"][1]]
        return json.dumps(TINY_MODEL | {"format": 1.0, "inputs": inputs}).encode()

    assert "holds the control character '\\u2028'" in refusal("model", named("a\u2028b"), tmp_path)
    assert refusal("model", named("mean\u00a0R\u200cR\u202fms"), tmp_path) is None
    assert load_design(tmp_path / "model.json").model.inputs[0].name == "mean\u00a0R\u200cR\u202fms"
