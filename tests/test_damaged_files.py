"""Seeded damage to every kind of file. benchmarks/fuzz.py does the same at length, guided by coverage."""

from random import Random

import pytest
from fuzzing import damage, targets

TRIALS = {
    "model": 600,
    "design": 200,
    "samples": 400,
    "keras": 40,
    "tflite": 100,
    "onnx": 150,
    "tables": 60,
    "edf": 20,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("target", TRIALS)
def test_a_damaged_file_is_read_or_refused_in_one_line(target, tmp_path):
    seeds, chance = targets.TARGETS[target][2](), Random(0)
    assert [targets.refusal(target, seed, tmp_path) for seed in seeds] == [None] * len(seeds)
    damaged = (damage.of_file(chance.choice(seeds), chance) for _ in range(TRIALS[target]))
    refusals = [message for content in damaged if (message := targets.refusal(target, content, tmp_path))]
    assert 0 < len(refusals) < TRIALS[target]
    assert [message for message in refusals if "\n" in message or len(message) > 1000] == []
