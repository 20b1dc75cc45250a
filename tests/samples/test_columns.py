"""Test that a table's columns are matched by heading, and that no ID or label becomes an input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sabinn.samples import SampleSpec, load_samples
from sabinn.util.errors import InputError

NAMES = ("flow_rate", "oil_temp", "speed")
UNNAMED = SampleSpec((3,), 3)
NAMED = replace(UNNAMED, input_names=NAMES)
X = np.random.default_rng(0).normal(size=(12, 3)).round(3)
Y = np.arange(12) * 2 % 3
FRAME = pd.DataFrame(X, columns=NAMES)
IDS = np.arange(1, 13)


@pytest.fixture(params=["file", "frame"])
def load(request, tmp_path):
    def load_frame(frame, spec):
        if request.param == "frame":
            return load_samples(frame, spec)
        frame.to_csv(tmp_path / "rows.csv", index=False)
        return load_samples(tmp_path / "rows.csv", spec)

    return load_frame


def assert_read(samples):
    assert samples.x.tolist() == X.tolist()
    assert samples.class_labels(3).tolist() == Y.tolist()


@pytest.mark.parametrize("seed", range(12))
def test_the_order_and_spelling_of_headings_and_extra_columns_change_nothing(load, seed):
    rng = np.random.default_rng(seed)
    remarks = rng.choice(["", "", "", "checked"], 12)
    frame = FRAME.assign(label=Y, sample_id=IDS, remark=remarks, site="north", who="ann", shift="late", other=0.5)
    spellings = [str.upper, str.title, lambda name: name.replace("_", " "), lambda name: name.replace("_", ".")]
    frame = frame[rng.permutation(frame.columns)].rename(columns=spellings[seed % 4])
    samples = load(frame, NAMED)
    assert_read(samples)
    assert "does not take these columns" in samples.notes[0]


def test_a_last_column_that_is_mostly_empty_does_not_hide_the_header(load):
    assert_read(load(FRAME.iloc[:, ::-1].assign(label=Y, remark=[""] * 11 + ["odd"]), NAMED))


@pytest.mark.parametrize("spec", [NAMED, UNNAMED])
def test_a_row_of_units_does_not_name_the_columns(tmp_path, spec):
    (tmp_path / "rows.csv").write_text("flow_rate,oil_temp,speed\nm/s,°C,Hz\n1.5,2,3\n4,5,6\n", encoding="utf-8")
    assert load_samples(tmp_path / "rows.csv", spec).input_names == NAMES


@pytest.mark.parametrize(
    ("frame", "spec", "message"),
    [
        (FRAME.drop(columns="oil_temp").assign(kind=Y), NAMED, "has no column 'oil_temp'"),
        (FRAME.assign(Speed=1.5), NAMED, "has 2 columns headed 'speed'"),
        (FRAME.set_axis(["a", "b", "a"], axis=1), UNNAMED, "has 2 columns headed 'a'"),
        (FRAME, replace(NAMED, label="speed"), "'speed' is an input"),
        (FRAME, replace(NAMED, label="fault"), "--label: there is no column 'fault'"),
        (FRAME.drop(columns="speed").assign(kind=Y), UNNAMED, "'kind' looks like labels.*--label none"),
        (FRAME.drop(columns="speed").assign(sample_id=IDS, label=Y), UNNAMED, "2 columns beside 'sample_id', 'label'"),
        (FRAME.assign(trial=IDS).iloc[:, [3, 0, 1, 2]], UNNAMED, "either 'trial' is an ID.*--label"),
        (FRAME.assign(other=0.5), UNNAMED, "not clear which.*--label"),
        (FRAME.assign(flow_rate=Y[::-1], kind=Y), UNNAMED, "not clear which.*--label"),
        (FRAME.assign(oil_temp=np.nan), NAMED, "oil_temp is '.*'; give a number"),
        (FRAME.rename(columns={"speed": "v"}), replace(UNNAMED, likely_input_names=NAMES), "has no column 'speed'"),
    ],
)
def test_what_is_missing_or_ambiguous_is_refused(load, frame, spec, message):
    with pytest.raises(InputError, match=message):
        load(frame, spec)


@pytest.mark.parametrize(
    ("frame", "spec"),
    [
        (FRAME.assign(sampleId=IDS[::-1], kind=Y).iloc[:, [3, 0, 1, 2, 4]], UNNAMED),
        (FRAME.assign(trial=IDS, label=Y).iloc[:, [3, 0, 1, 2, 4]], UNNAMED),
        (FRAME.assign(kind=Y).iloc[:, [0, 3, 1, 2]], replace(UNNAMED, label="Kind")),
        (FRAME.assign(kind=Y).iloc[:, [0, 3, 1, 2]], replace(UNNAMED, label="2")),
        (FRAME.assign(kind=Y, label=0), replace(NAMED, label_columns=["kind"])),
        (FRAME.assign(kind=Y).iloc[:, ::-1], replace(UNNAMED, likely_input_names=NAMES)),
        (
            FRAME.set_axis(["x0", "x1", "x2"], axis=1).assign(y=Y),
            replace(UNNAMED, likely_input_names=["x1", "x2", "x3"]),
        ),
    ],
)
def test_labels_and_ids_are_set_aside(load, frame, spec):
    assert_read(load(frame, spec))


def test_label_none_makes_a_column_of_classes_an_input(load):
    assert load(FRAME.assign(speed=Y), replace(UNNAMED, label="none")).y is None


def test_names_that_differ_only_in_case_are_matched_exactly(load):
    frame = pd.DataFrame(X, columns=["t", "T", "v"]).assign(label=Y)
    assert_read(load(frame.iloc[:, ::-1], replace(UNNAMED, input_names=["t", "T", "v"])))


def test_labels_that_are_not_needed_cannot_fail(load):
    spec = replace(NAMED, class_names=["a", "b", "c"], label="absent", reads_labels=False)
    assert load(FRAME.assign(label=["unknown", ""] * 6), spec).y is None


@pytest.mark.parametrize("spec", [NAMED, UNNAMED])
def test_a_subject_column_is_read_and_noted(load, spec):
    samples = load(FRAME.assign(Patient_ID=["p1", "p2", "p3"] * 4, label=Y), spec)
    assert_read(samples)
    assert samples.subjects.tolist() == [0, 1, 2] * 4
    assert "3 subjects" in samples.notes[-1]


def test_an_archive_may_hold_subjects_and_the_originals_outputs(tmp_path):
    np.savez(tmp_path / "rows.npz", x=X, expected=X[:, None], subject=["b", "a"] * 6)
    samples = load_samples(tmp_path / "rows.npz", UNNAMED)
    assert samples.expected.tolist() == X.tolist()
    assert samples.subjects.tolist() == [1, 0] * 6
    np.savez(tmp_path / "rows.npz", x=X, expected=X[:5])
    with pytest.raises(InputError, match=r"expected: has the shape \(5, 3\), but x has 12 rows"):
        load_samples(tmp_path / "rows.npz", UNNAMED)


def test_the_labels_of_a_data_frame_are_a_series_or_a_column():
    assert_read(load_samples(FRAME.iloc[:, ::-1], NAMED, pd.Series(Y)))
    assert_read(load_samples(FRAME.assign(kind=Y), UNNAMED, pd.Series(Y, name="kind")))
    assert_read(load_samples(FRAME.assign(kind=Y), UNNAMED, "kind"))
    assert_read(load_samples(pd.DataFrame(X), NAMED, list(Y)))
    with pytest.raises(InputError, match="index of the samples in another order"):
        load_samples(FRAME, NAMED, pd.Series(Y)[::-1])
