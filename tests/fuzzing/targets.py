"""Run each file reader, and the first uses of what it read. A reader may raise SabinnError, and nothing else."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fuzzing import seeds
from sabinn import network
from sabinn.design.loading import load_model, locate
from sabinn.frontends.reading import read_graph
from sabinn.quantisation import prequantised
from sabinn.quantisation.request import ImportRequest
from sabinn.samples import SampleSpec, load_samples
from sabinn.util.errors import SabinnError

_MAX_SAMPLE_SIZE = 10_000


class FuzzTarget(NamedTuple):
    file_name: str
    read: Callable[[Path], None]
    make_seeds: Callable[[], list[bytes]]


def _read_model(path):
    model = load_model(path)
    sample_size = int(np.prod(model.sample_shape or len(model.inputs)))
    network.encode(model, np.zeros((1, min(_MAX_SAMPLE_SIZE, sample_size))))
    reloaded = network.from_dict(json.loads(network.to_json(model).encode()))
    assert network.fingerprint(reloaded) == network.fingerprint(model)


def _read_design(path):
    path.with_name("model.json").touch()
    settings = locate(path)[2]
    json.dumps([settings.model_dump(), repr(settings.options)], allow_nan=False, ensure_ascii=False).encode()


def _read_samples(path):
    samples = load_samples(path, SampleSpec((3,), 2))
    samples.class_labels(2)
    assert samples.x.shape[1] == 3
    assert np.isfinite(samples.x).all()


def _read_network(path, always_import=False):
    graph = read_graph(path)
    with np.errstate(all="ignore"):
        graph.tensors(np.ones((1, *graph.sample_shape)))
    # The bit-width search for a float model takes a thousand times as long as reading it.
    if always_import or (prequantised.is_quantised(graph) and not prequantised.needs_samples(graph)):
        load_model(path, ImportRequest(input_ranges=[(-1.0, 1.0)]))


def _read_keras(path):
    """Read the file as usual and, if that was safe, again in this process: a fuzzer cannot see a child's coverage."""
    from sabinn.frontends.keras import read_keras_in_process

    try:
        _read_network(path)
    except SabinnError as error:
        if "is damaged" in str(error):
            raise
    read_keras_in_process(path)


def _read_tables(path):
    from sabinn.papers.recordings import read_night

    spo2, _, beats = path.read_bytes().partition(b"\f")
    path.write_bytes(spo2)
    path.with_name("beats.csv").write_bytes(beats)
    read_night(path, path.with_name("beats.csv") if beats else None, None)


def _read_edf(path):
    from sabinn.papers.recordings import read_night

    read_night(None, None, path)


TARGETS = {
    "model": FuzzTarget("model.json", _read_model, seeds.models),
    "design": FuzzTarget("design.yaml", _read_design, seeds.designs),
    "samples": FuzzTarget("samples.csv", _read_samples, seeds.samples),
    "keras": FuzzTarget("model.keras", _read_keras, seeds.keras),
    "tflite": FuzzTarget("model.tflite", _read_network, seeds.tflite),
    "onnx": FuzzTarget("model.onnx", _read_network, seeds.onnx),
    "import": FuzzTarget("model.onnx", partial(_read_network, always_import=True), seeds.onnx),
    "tables": FuzzTarget("spo2.csv", _read_tables, seeds.tables),
    "edf": FuzzTarget("night.edf", _read_edf, seeds.edf),
}


def refusal(target, content, folder):
    """Return the message with which the target's reader refuses `content`, or None if it accepts it."""
    name, read, _ = TARGETS[target]
    (folder / name).write_bytes(content)
    try:
        read(folder / name)
    except SabinnError as error:
        return str(error)
    return None
