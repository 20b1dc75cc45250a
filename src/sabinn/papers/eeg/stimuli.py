"""The frames on which a detector is simulated, and what it must make of them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sabinn.network import IntArray, Model, classify
from sabinn.papers.eeg import bands, front_end, svm
from sabinn.papers.eeg.bench import Word
from sabinn.papers.eeg.program import BAND_SHIFT, BIAS_SHIFT
from sabinn.util.files import read_json

# Made up, with both signs and many ones. They detect nothing.
_PROBE_WEIGHTS = (23_451, -30_001, 5_555, -12_345)


@dataclass(frozen=True)
class Frame:
    """`loaded` are the words that go in before the `values`. `answer` is None if it is void."""

    loaded: list[int]
    values: list[int]
    features: list[int]
    answer: int | None

    @property
    def words(self) -> list[Word]:
        """With a few pauses, in which the detector must wait."""
        loads = [Word(address, value, address % 2) for address, value in enumerate(self.loaded, 1)]
        return loads + [Word(0, value, 2 * (n % 500 == 1)) for n, value in enumerate(self.values)]


@cache
def excerpt() -> tuple[str, IntArray]:
    """Two frames of real EEG, and where they are from."""
    content = read_json(Path(__file__).with_name("excerpt.json"))
    return content["source"], np.array(content["samples"])


def as_taken(samples: IntArray, filters: bool) -> IntArray:
    """A detector without filters takes the bands."""
    return samples if filters else np.rint(np.column_stack(bands.split(samples)) / 2**BAND_SHIFT).astype(np.int64)


def _probe(features: list[int], apnea: bool) -> list[int]:
    """Words with which the class turns on the bias's last bit."""
    total = sum(weight * feature for weight, feature in zip(_PROBE_WEIGHTS, features, strict=True))
    return [*_PROBE_WEIGHTS, min(svm.MOST, max(svm.LEAST, -(total >> BIAS_SHIFT) - (not apnea)))]


def frames(model: Model, values: IntArray, filters: bool, *, probing: bool = True) -> list[Frame]:
    """From reset. With `probing`, the model's own weights serve only the first frame, and only if it has any."""
    found = []
    for number, (row, flat) in enumerate(zip(*front_end.measure(values, filters), strict=True)):
        own = not probing or (number == 0 and svm.is_trained(model))
        words = svm.words_of(model) if own else _probe(row.tolist(), apnea=number % 2 == 0)
        answer = None if flat or not any(words[:-1]) else int(classify(svm.model_of(words), row[None])[0])
        taken = values[number * bands.FRAME :][: bands.FRAME].ravel().tolist()
        found.append(Frame(words, taken, row.tolist(), answer))
    return found


def real_frames(model: Model, filters: bool) -> list[Frame]:
    return frames(model, as_taken(excerpt()[1], filters), filters)
