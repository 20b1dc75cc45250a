"""Test format detection, published model files, and damaged files."""

import csv
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from network_files import OnnxNetwork, assert_agrees
from support import shared

from sabinn.frontends.reading import is_network_file, read_graph
from sabinn.util.errors import InputError


def test_the_published_keras_and_onnx_models_give_their_recorded_outputs():
    folder = shared("models")
    manifest = csv.DictReader((folder / "manifest.csv").read_text().splitlines())
    rows = [row for row in manifest if "TFLite" not in row["format"]]
    assert rows
    for row in rows:
        graph = read_graph(folder / row["file"])
        if int(row["rows"]):
            data = np.load(folder / f"{row['name']}.npz")
            assert_agrees(graph, data["x"][:100], data["expected"][:100])


@pytest.fixture
def small_file(tmp_path):
    net = OnnxNetwork((1, 4))
    return net.save(tmp_path, net("Relu", net("Conv", "x", net.random(1, 1, 2), strides=[1])))


def test_the_format_is_detected_from_the_content_and_no_runtime_is_loaded(small_file):
    path = small_file.rename(small_file.with_name("model.json"))
    code = (
        "import sys, pathlib; from sabinn.frontends.reading import read_graph;"
        "graph = read_graph(pathlib.Path(sys.argv[1]));"
        "print(len(graph.nodes), {'tensorflow', 'keras', 'onnxruntime'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "1 set()\n"


def test_other_formats_are_refused_by_name(tmp_path):
    (tmp_path / "page.keras").write_text("<html>")
    (tmp_path / "m.pkl").write_bytes(pickle.dumps({}))
    with zipfile.ZipFile(tmp_path / "m.pt", "w") as archive:
        archive.writestr("m/data.pkl", b"")
    messages = {
        "page.keras": "not a Keras, TFLite or ONNX",
        "m.pkl": "pickle",
        "m.pt": "PyTorch",
        "gone": "cannot be read",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            read_graph(tmp_path / name)
    assert [name for name in messages if is_network_file(tmp_path / name)] == ["m.pkl", "m.pt"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"// Licence\nconst unsigned char m[] = {\n 0x1c, 0x00, 0x00, 0x00, 0x54, 0x46, 0x4c, 0x33};", "as a C array"),
        (b"static const uint8_t weights[4] = {1, 2, 3, 4};", "C source"),
        (b'{"module": "keras", "class_name": "Functional", "config": {}}', "Keras architecture in JSON"),
        (b'{"learner": {"attributes": {}}}', "XGBoost"),
        (b"{L\0\0\0\0\0\0\0\x07learner{", "XGBoost"),
        (b"tree\nversion=v4\nnum_class=1\n", "LightGBM"),
    ],
)
def test_text_formats_are_refused_by_name(tmp_path, content, name):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(InputError, match=name):
        read_graph(tmp_path / "model")


def test_an_integer_model_is_no_framework_file():
    models = list(Path(__file__).parents[2].glob("designs/*/model.json"))
    assert models
    assert not any(map(is_network_file, models))


def test_a_damaged_file_is_read_or_refused_in_one_line(small_file):
    intact = small_file.read_bytes()
    rng = np.random.default_rng(0)
    refusals = 0
    for trial in range(300):
        damaged = bytearray(intact[: rng.integers(1, len(intact))] if trial % 4 == 0 else intact)
        damaged[rng.integers(len(damaged))] = rng.integers(256)
        small_file.write_bytes(damaged)
        try:
            assert read_graph(small_file).node_indices
        except InputError as error:
            refusals += 1
            assert str(error).isprintable()
    assert refusals > 100
