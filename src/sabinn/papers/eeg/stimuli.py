"""This module builds the frames on which a detector is simulated, each with its expected features and class."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sabinn.network import IntArray, Model, classify
from sabinn.papers.eeg import iss, reference, svm
from sabinn.papers.eeg.hardware import SAMPLE_ADDRESS
from sabinn.papers.eeg.microcode import BAND_SHIFT, BIAS_SHIFT
from sabinn.papers.eeg.reference import FRAME_SAMPLES
from sabinn.papers.eeg.testbench import InputWord
from sabinn.util.files import read_json

# Arbitrary weights with both signs and many bits set. They detect nothing.
_TEST_WEIGHTS = (23_451, -30_001, 5_555, -12_345)
_VALUES_BETWEEN_PAUSES = 500


class EegExcerpt(NamedTuple):
    source: str
    samples: IntArray


@dataclass(frozen=True)
class FrameStimulus:
    """The SVM's words and a frame's values to write, with the outputs that the detector must give."""

    svm_words: list[int]
    values: list[int]
    features: list[int]
    # None if the detector must raise `void_o`.
    expected_class: int | None

    @property
    def input_words(self) -> list[InputWord]:
        """All writes in order, with a few pauses to test that the detector waits."""
        words = [InputWord(address, value, pause=address % 2) for address, value in enumerate(self.svm_words, 1)]
        for index, value in enumerate(self.values):
            pause = 2 if index % _VALUES_BETWEEN_PAUSES == 1 else 0
            words.append(InputWord(SAMPLE_ADDRESS, value, pause))
        return words


@cache
def excerpt() -> EegExcerpt:
    """Return the two frames of real EEG that come with the package."""
    content = read_json(Path(__file__).with_name("excerpt.json"))
    return EegExcerpt(content["source"], np.array(content["samples"]))


def detector_inputs(samples: IntArray, filters: bool) -> IntArray:
    """Return what the host writes: the samples or, for a detector without filters, a row of delta and beta for each."""
    if filters:
        return samples
    bands = np.column_stack(reference.delta_and_beta(samples))
    return np.asarray(np.rint(bands / 2**BAND_SHIFT), np.int64)


def build_frames(model: Model, inputs: IntArray, filters: bool, *, test_weights: bool = True) -> list[FrameStimulus]:
    """Return a stimulus for each whole frame of `inputs`, to be run in order from reset.

    With `test_weights`, the model's own weights are used only for the first frame, and only if it is trained.
    """
    features, is_flat = iss.extract_features(inputs, filters)
    frames = []
    for index, row in enumerate(features):
        if not test_weights or (index == 0 and svm.is_trained(model)):
            words = svm.words_from_model(model)
        else:
            words = _boundary_words(row.tolist(), apnea=index % 2 == 0)
        expected_class = None
        if svm.has_weights(words) and not is_flat[index]:
            expected_class = int(classify(svm.model_from_words(words), row[None])[0])
        values = inputs[index * FRAME_SAMPLES : (index + 1) * FRAME_SAMPLES]
        frames.append(FrameStimulus(words, values.ravel().tolist(), row.tolist(), expected_class))
    return frames


def excerpt_frames(model: Model, filters: bool) -> list[FrameStimulus]:
    return build_frames(model, detector_inputs(excerpt().samples, filters), filters)


def _boundary_words(features: list[int], apnea: bool) -> list[int]:
    """Return test weights, and a bias that puts the features within one LSB of the decision boundary."""
    score = sum(weight * feature for weight, feature in zip(_TEST_WEIGHTS, features, strict=True))
    lowest_apnea_bias = -(score >> BIAS_SHIFT)
    bias = lowest_apnea_bias if apnea else lowest_apnea_bias - 1
    return [*_TEST_WEIGHTS, min(svm.INT16_MAX, max(svm.INT16_MIN, bias))]
