"""Each reader, and the first uses of what it read. A reader may raise SabinnError, and nothing else."""

import json
from functools import partial

import numpy as np

from fuzzing import seeds
from sabinn import network
from sabinn.design.loading import load_model, locate
from sabinn.frontends.reading import read_graph
from sabinn.quantisation import prequantised
from sabinn.quantisation.request import ImportRequest
from sabinn.samples import SampleSpec, load_samples
from sabinn.util.errors import SabinnError


def _model(path):
    model = load_model(path)
    network.encode(model, np.zeros((1, min(10_000, int(np.prod(model.sample_shape or len(model.inputs)))))))
    assert network.fingerprint(network.from_dict(json.loads(network.to_json(model).encode()))) == network.fingerprint(
        model
    )


def _design(path):
    path.with_name("model.json").touch()
    settings = locate(path)[2]
    json.dumps([settings.model_dump(), repr(settings.options)], allow_nan=False, ensure_ascii=False).encode()


def _samples(path):
    samples = load_samples(path, SampleSpec((3,), 2))
    samples.class_labels(2)
    assert samples.x.shape[1] == 3
    assert np.isfinite(samples.x).all()


def _network(path, always_import=False):
    graph = read_graph(path)
    with np.errstate(all="ignore"):
        graph.tensors(np.ones((1, *graph.sample_shape)))
    # The search for a float model's widths takes a thousand times as long as reading it.
    if always_import or (prequantised.is_quantised(graph) and not prequantised.needs_samples(graph)):
        load_model(path, ImportRequest(input_ranges=[(-1.0, 1.0)]))


def _keras(path):
    """The reader runs in a child process, whose coverage a fuzzer cannot see. So a file that is safe is read again."""
    from sabinn.frontends.keras import read_keras_in_process

    try:
        _network(path)
    except SabinnError as error:
        if "is damaged" in str(error):
            raise
    read_keras_in_process(path)


def _tables(path):
    from sabinn.papers.recordings import read_night

    spo2, _, beats = path.read_bytes().partition(b"\f")
    path.write_bytes(spo2)
    path.with_name("beats.csv").write_bytes(beats)
    read_night(path, path.with_name("beats.csv") if beats else None, None)


def _edf(path):
    from sabinn.papers.recordings import read_night

    read_night(None, None, path)


# The file's name, its reader, and what makes its seeds.
TARGETS = {
    "model": ("model.json", _model, seeds.models),
    "design": ("design.yaml", _design, seeds.designs),
    "samples": ("samples.csv", _samples, seeds.samples),
    "keras": ("model.keras", _keras, seeds.keras),
    "tflite": ("model.tflite", _network, seeds.tflite),
    "onnx": ("model.onnx", _network, seeds.onnx),
    "import": ("model.onnx", partial(_network, always_import=True), seeds.onnx),
    "tables": ("spo2.csv", _tables, seeds.tables),
    "edf": ("night.edf", _edf, seeds.edf),
}


def refusal(target, content, folder):
    """The message with which the reader refuses `content`; None if it reads it."""
    name, read, _ = TARGETS[target]
    (folder / name).write_bytes(content)
    try:
        read(folder / name)
    except SabinnError as error:
        return str(error)
    return None
