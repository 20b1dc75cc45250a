"""Training keeps each subject in one of its three sets."""

import numpy as np
import pytest

from sabinn.samples import Samples, SampleSpec
from sabinn.training import data, procedure
from sabinn.training.recipe import SamplesRecipe

RECIPE = SamplesRecipe(paper="samples", shape=[2], classes=["a", "b"], inputs={"max": 7})


def split_of(subject_count):
    x = np.random.default_rng(0).normal(size=(200, 2))
    x[:subject_count] = 0
    rows = np.arange(200)
    samples = Samples("rows", x, rows[:, None] // 100, subjects=rows % subject_count)
    return procedure.split_samples(RECIPE, samples)


@pytest.mark.parametrize("count", [3, 4, 20])
def test_no_subject_or_row_is_in_two_sets(count):
    split = split_of(count)
    parts = (split.training, split.validation, split.test)
    assert sum(len(set(part.subjects)) for part in parts) == count
    assert sum(len(set(map(bytes, part.x))) for part in parts) == 200 - count + 1


def test_too_few_subjects_are_split_by_row_with_a_warning(capsys):
    assert not split_of(2).is_by_subject
    assert "will not hold for new subjects" in capsys.readouterr().err


def test_subjects_are_matched_by_name_across_files(tmp_path, capsys):
    paths = [tmp_path / f"{name}.npz" for name in "abc"]
    np.savez(paths[0], x=np.eye(2), y=[0, 1], subject=["ann", "bo"])
    np.savez(paths[1], x=np.eye(2), y=[0, 1], subject=["bo", "cy"])
    np.savez(paths[2], x=np.eye(2), y=[0, 1])
    assert data.load_labelled(paths[:2], SampleSpec((2,), 2)).subjects.tolist() == [0, 1, 1, 2]
    assert data.load_labelled(paths, SampleSpec((2,), 2)).subjects is None
    assert "only some of the files" in capsys.readouterr().err
