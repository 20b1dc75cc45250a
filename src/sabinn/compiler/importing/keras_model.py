"""A user's Keras network as an integer model, with a measure of how far the two agree."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sabinn.compiler.importing import keras_layers
from sabinn.compiler.importing.float_layers import Affine, float_score
from sabinn.compiler.importing.keras_file import KerasLayer, read_keras
from sabinn.compiler.importing.quantise import agreement, to_integer
from sabinn.network import Input, Measure, Model, ModelError, classify, signed_range
from sabinn.network.model import MAX_WEIGHTS
from sabinn.plumbing.errors import InputError
from sabinn.plumbing.files import sha256

Range = tuple[float, float]
_BITS = 16
_RESOLUTIONS = (8, 10, 12)
_LEAST_WHOLE_SPAN = 15
_LEAST_AGREEMENT, _GOOD_AGREEMENT = 0.98, 0.995
_SAMPLES, _DEVIATIONS = 20_000, 3


def _ranges(path: Path, layers: Sequence[KerasLayer], given: Sequence[Range]) -> list[Range]:
    count = keras_layers.input_count(path, layers)
    first = next(layer for layer in layers if layer.kind != "InputLayer")
    if not given and first.kind == "Normalization" and not first.config.get("invert"):
        mean, spread = keras_layers.normalisation(first, count)
        return list(zip((mean - _DEVIATIONS * spread).tolist(), (mean + _DEVIATIONS * spread).tolist(), strict=True))
    if len(given) not in (1, count):
        raise InputError(
            f"{path}: --input-range: the model has {count} inputs, and {len(given)} ranges are given; "
            "give LOW:HIGH once for each input, or once for all"
        )
    return list(given) * (count // len(given))


def _is_whole(ends: Range) -> bool:
    least, greatest = signed_range(_BITS)
    return all(type(end) is int and least <= end <= greatest for end in ends) and ends[1] - ends[0] >= _LEAST_WHOLE_SPAN


def _input(number: int, ends: Range, step: float) -> Input:
    if _is_whole(ends):
        return Input(f"x{number}", int(ends[0]), int(ends[1]))
    low, high = ends
    return Input(f"x{number}", 0, math.floor((high - low) / step), Measure(f"x{number}", "as trained", low, step))


def _convert(network: Sequence[Affine], ranges: Sequence[Range], resolution: int) -> tuple[Model, float, float]:
    """The model, and its agreement on fresh inputs: over all of them, and in the worse class."""
    steps = np.array([1 if _is_whole(ends) else (ends[1] - ends[0]) / (2**resolution - 1) for ends in ranges])
    whole, sizes = np.array([_is_whole(ends) for ends in ranges]), np.abs(network[0].weights)
    if not whole.any() and np.allclose(sizes, sizes[0]):
        # Only with one step for all inputs do weights of one size stay ±1.
        steps[:] = steps.max()
    inputs = tuple(_input(n, ends, float(step)) for n, (ends, step) in enumerate(zip(ranges, steps, strict=True), 1))
    low, high = np.array(ranges, dtype=np.float64).T
    offsets = np.where(whole, 0, low)
    to_real = Affine.scaling(steps.astype(np.float64), offsets + np.where(whole, 0, steps / 2))
    model = to_integer([to_real.then(network[0]), *network[1:]], inputs, _BITS)
    real = np.random.default_rng(1).uniform(low, high + whole, (_SAMPLES, len(inputs)))
    real = np.where(whole, np.floor(real), real)
    wanted = (float_score(network, real) >= 0).astype(np.int64)
    if wanted.min() == wanted.max():
        raise ModelError("--input-range", f"the network gives class {wanted[0]} throughout; check the ranges")
    given = classify(model, np.floor((real - offsets) / steps).astype(np.int64))
    return model, float(np.mean(wanted == given)), agreement(wanted, given)


def import_keras(path: Path, ranges: Sequence[Range]) -> Model:
    layers = read_keras(path)
    network = keras_layers.as_network(path, layers)
    if (count := sum(layer.weights.size for layer in network)) > MAX_WEIGHTS:
        raise InputError(f"{path}: layers: hold {count} weights; the limit is {MAX_WEIGHTS}, so shrink them")
    ranges = _ranges(path, layers, ranges)
    for resolution in _RESOLUTIONS:
        try:
            model, overall, worst = _convert(network, ranges, resolution)
        except ModelError as error:
            raise InputError(f"{path}: {error}") from None
        if worst >= _GOOD_AGREEMENT or all(map(_is_whole, ranges)):
            break
    if worst < _LEAST_AGREEMENT:
        raise InputError(
            f"{path}: the integer model repeats only {worst:.1%} of the original's answers in one class, and "
            f"{_LEAST_AGREEMENT:.0%} is the least; narrow the input ranges, or train with weights of more even size"
        )
    record = {"file": path.name, "sha256": sha256(path), "agreement": overall, "agreement_in_worse_class": worst}
    return replace(model, provenance={"imported": record | {"samples": _SAMPLES, "input_ranges": [*map(list, ranges)]}})
