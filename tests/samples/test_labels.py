"""Test that labels are matched with a model's classes, and that regression targets are left alone."""

import numpy as np
import pytest

from sabinn.samples import SampleSpec, load_samples
from sabinn.util.errors import InputError


def read(labels, spec):
    return load_samples(np.zeros((len(labels), 2)), spec, labels)


@pytest.mark.parametrize(
    ("labels", "output_count", "names", "classes", "is_noted"),
    [
        ([0, 2, 1], 3, [], [0, 2, 1], False),
        ([1, 3, 2], 3, [], [0, 2, 1], True),
        ([1, 2], 3, [], [1, 2], True),
        ([1, 2], 3, ["1", "2", "3"], [0, 1], False),
        ([0, 2, 1], 3, ["1", "2", "3"], [0, 2, 1], True),
        ([1, 3, 2], 3, ["low", "mid", "high"], [0, 2, 1], True),
        ([7, 3], 3, ["7", "5", "3"], [0, 2], False),
        ([1, -1], 1, [], [1, 0], True),
        (["+1", "-1.0"], 2, ["1", "-1"], [0, 1], False),
        ([True, True], 1, [], [1, 1], False),
        (["TRUE", "false"], 1, ["normal", "fault"], [1, 0], False),
        ([True, False], 2, ["yes", "no"], [0, 1], False),
        (["Small", "very large"], 3, ["small", "medium", "very_large"], [0, 2], False),
        (["bee", "ant", "Bee"], 2, [], [1, 0, 1], True),
    ],
)
def test_labels_match_the_classes(labels, output_count, names, classes, is_noted):
    spec = SampleSpec((2,), output_count, names)
    samples = read(labels, spec)
    assert samples.class_labels(spec.class_count).tolist() == classes
    assert bool(samples.notes) == is_noted


@pytest.mark.parametrize(
    ("labels", "names", "message"),
    [
        ([3, 5, 7], [], "row 1 is 3; the model has 3 classes.*--classes"),
        ([1, 3, 9], ["1", "2", "3"], "row 3 is 9; use one of 1, 2, 3"),
        (["ant", "cow"], ["ant", "bee", "cat"], "row 2 is 'cow'; use one of ant, bee, cat"),
        (["ant", "bee"], ["ant", "bee"], "lists 2 names, but the model has 3 classes"),
    ],
)
def test_labels_that_match_no_class_are_refused(labels, names, message):
    with pytest.raises(InputError, match=message):
        read(labels, SampleSpec((2,), 3, names)).class_labels(3)


@pytest.mark.parametrize("names", [[], ["low", "mid", "high"]])
def test_later_samples_are_numbered_as_the_first_though_a_class_is_missing(names):
    spec = SampleSpec((2,), 3, names)
    later = read([2, 1], spec.following(read([1, 2, 3], spec)))
    assert later.class_labels(3).tolist() == [1, 0]
    assert not later.notes


@pytest.mark.parametrize("output", [None, "numbers"])
@pytest.mark.parametrize("targets", [[1, 2, 2], [-1, 1, 1], [0.5, 7, 1]])
def test_regression_targets_keep_their_values(output, targets):
    assert read(targets, SampleSpec((2,), 1, output=output)).regression_targets(1).ravel().tolist() == targets
