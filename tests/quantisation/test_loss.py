"""Seeded properties of an import's split, its loss and its verdict."""

from dataclasses import replace

import numpy as np
import pytest
from network_files import OnnxNetwork

from sabinn import InputError, evaluate_samples, import_model, network, predict_samples
from sabinn.quantisation import conversion, input_checks, scoring, splitting
from sabinn.quantisation.notes import import_notes
from sabinn.quantisation.ptq import search
from sabinn.report.model_tables import held_out_tables
from sabinn.report.verdict import misses_loss
from sabinn.samples import Samples


@pytest.fixture(autouse=True)
def _short_search(monkeypatch):
    monkeypatch.setattr(search, "_RESTART_SHARES", (0.4,))
    monkeypatch.setattr(search, "_WORK_BUDGET", 1.0)


class Classifier:
    """A random network on four inputs, saved as ONNX, whose classes have about the given shares of normal inputs."""

    def __init__(self, folder, shares, seed=0):
        self.rng = np.random.default_rng(seed)
        net = OnnxNetwork((4,), seed=seed)
        self.hidden = net.random(4, 6)
        self.last = net.random(6, len(shares))
        self.bias = np.zeros(len(shares))
        x = self.rng.normal(size=(5000, 4))
        for _ in range(200):
            found = np.bincount(self.classes(x), minlength=len(shares)) + 1
            self.bias += 0.2 * np.log(np.multiply(shares, len(x)) / found)
        scores = net("Gemm", net("Relu", net("MatMul", "x", self.hidden)), self.last, self.bias)
        self.path = net.save(folder, net("Softmax", scores))

    def classes(self, x):
        return (np.maximum(x @ self.hidden, 0) @ self.last + self.bias).argmax(axis=1)

    def rows(self, count):
        x = self.rng.normal(size=(count, 4))
        return x, self.classes(x)


def notes_of(design):
    return " ".join(import_notes(design.model))


def drawn(x, labels, subjects=None, limit=100_000, is_outlier=None):
    samples = Samples("rows", x, labels[:, None].astype(float), subjects=subjects)
    is_outlier = np.zeros(len(x), bool) if is_outlier is None else is_outlier
    return splitting.draw_rows(samples, labels, is_outlier, lambda rows: np.zeros(len(rows), int), limit)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "has_labels"), [(0, True), (2, False)])
@pytest.mark.parametrize("shares", [(0.992, 0.008), (0.9, 0.09, 0.01)])
def test_a_rare_class_keeps_its_recall(tmp_path, shares, seed, has_labels):
    original = Classifier(tmp_path, shares, seed)
    x, y = original.rows(6000)
    design = import_model(original.path, x, y if has_labels else None)
    scores = evaluate_samples(design, *original.rows(60_000))
    assert scores["balanced_accuracy"] >= 1 - design.model.accuracy["held_out"]["max_loss"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_the_rows_and_their_duplicates_change_nothing(tmp_path, seed):
    original = Classifier(tmp_path, (0.6, 0.3, 0.1), seed)
    x, y = original.rows(400)
    first = import_model(original.path, x, y).model
    for order in (np.argsort(y), original.rng.permutation(np.r_[:400, :150])):
        model = import_model(original.path, x[order], y[order]).model
        assert network.fingerprint(model) == network.fingerprint(first)
        assert model.accuracy == first.accuracy


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_the_columns_changes_nothing(tmp_path, seed):
    original = Classifier(tmp_path, (0.5, 0.5), seed)

    def write(name, order):
        table = np.column_stack(original.rows(300))
        headings = np.array(["mass", "speed", "heat", "load", "label"])
        for file, columns in ((f"{name}.csv", np.arange(5)), (f"{name}-shuffled.csv", order)):
            np.savetxt(tmp_path / file, table[:, columns], "%.9g", ",", header=",".join(headings[columns]), comments="")

    write("rows", original.rng.permutation(5))
    write("test", np.roll(np.arange(5), seed + 1))
    design = import_model(original.path, tmp_path / "rows.csv", test=tmp_path / "test.csv")
    other = import_model(original.path, tmp_path / "rows.csv", test=tmp_path / "test-shuffled.csv")
    assert other.model.accuracy == design.model.accuracy
    answers = predict_samples(design, tmp_path / "rows.csv")
    assert (predict_samples(design, tmp_path / "rows-shuffled.csv") == answers).all()


def test_a_large_sorted_file_gives_every_class_and_weights_that_restore_its_shares():
    labels = np.repeat([0, 1, 2], [280_000, 19_900, 100])
    split = splitting.split_rows(drawn(np.random.default_rng(0).normal(size=(300_000, 2)), labels, limit=30_000))
    for rows in (split.calibration, split.held_out):
        assert np.bincount(rows.classes)[2] >= 33
        shares = np.bincount(rows.classes, rows.weights) / rows.weights.sum()
        assert shares == pytest.approx(np.bincount(labels) / len(labels), rel=0.03)
    assert np.bincount(split.calibration.classes[:48]).min() >= 6


@pytest.mark.parametrize("seed", range(5))
def test_a_subject_stays_on_one_side_however_it_is_numbered(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(900, 2))
    subjects = rng.integers(12, size=900)
    labels = (subjects < 2).astype(int)
    split = splitting.split_rows(drawn(x, labels, subjects))
    assert not set(split.calibration.samples.subjects) & set(split.held_out.samples.subjects)
    assert set(split.calibration.classes) == set(split.held_out.classes) == {0, 1}
    renumbered = splitting.split_rows(drawn(x[::-1], labels[::-1], 50 - subjects[::-1]))
    assert (renumbered.held_out.samples.x == split.held_out.samples.x).all()
    is_second = (np.arange(900) < 90).astype(int)
    assert len(splitting.split_rows(drawn(x, 0 * labels, is_second)).held_out) == 90
    assert "share subjects" in splitting.split_rows(drawn(x, labels, labels)).notes[0]


def test_duplicates_take_their_commonest_label():
    rows = drawn(np.array([[0.0], [-0.0], [0.0], [1.0]]), np.array([0, 1, 1, 0]))
    assert sorted(zip(rows.samples.x[:, 0], rows.classes, strict=True)) == [(0, 1), (1, 0)]


def test_outliers_are_left_out_unless_they_are_most_of_a_class(tmp_path, monkeypatch):
    labels = np.repeat([0, 1], [97, 3])
    rows = splitting.without_outliers(drawn(np.arange(100.0)[:, None], labels, is_outlier=np.arange(100) >= 95))
    assert np.bincount(rows.classes).tolist() == [95, 3]

    original = Classifier(tmp_path, (0.5, 0.5))
    x, y = original.rows(600)
    clean = import_model(original.path, x[6:], y[6:]).model
    x[:6, 0] = -9999
    monkeypatch.setattr(input_checks, "find_outliers", lambda found: input_checks.Outliers(found.x[:, 0] < -99, []))
    assert import_model(original.path, x, y).model.accuracy == clean.accuracy


def with_biased_search(monkeypatch, change_bias):
    """Plant a fault: change the biases of the last layer that the search returns."""
    quantise = conversion.quantise

    def faulty(*arguments, **options):
        result = quantise(*arguments, **options)
        *layers, last = result.model.layers
        return replace(
            result, model=replace(result.model, layers=(*layers, replace(last, bias=change_bias(last.bias))))
        )

    monkeypatch.setattr(conversion, "quantise", faulty)


def test_a_lost_class_is_missed_whatever_loss_is_allowed(tmp_path, monkeypatch):
    original = Classifier(tmp_path, (0.5, 0.495, 0.005))
    x, y = original.rows(2000)
    assert 2 in predict_samples(import_model(original.path, x, y, max_loss=50), x)
    with_biased_search(monkeypatch, lambda bias: (*bias[:2], -30_000))
    design = import_model(original.path, x, y, max_loss=50, classes=["a", "b", "c"])
    assert misses_loss(design.model.accuracy)
    assert "is MISSED, as it never gives class c" in notes_of(design)


def test_the_balanced_loss_counts_in_the_verdict():
    assert scoring.meets_loss({"loss": 0.01, "balanced_loss": 0.01}, 0.01)
    assert not scoring.meets_loss({"loss": 0.001, "balanced_loss": 0.2}, 0.01)


def test_a_constant_chip_is_an_error_unless_the_original_is_constant(tmp_path, monkeypatch):
    original = Classifier(tmp_path, (0.5, 0.5))
    x, y = original.rows(400)
    assert "the original gives the same answer for all" in notes_of(import_model(original.path, x[y == 0]))
    with_biased_search(monkeypatch, lambda bias: (10**7, *bias[1:]))
    with pytest.raises(InputError, match="the integer model gives the same answer for all 400 inputs"):
        import_model(original.path, x, y)


def test_an_original_near_chance_stops_the_import_unless_the_rows_are_too_few_to_tell(tmp_path):
    original = Classifier(tmp_path, (0.4, 0.3, 0.3))
    x, y = original.rows(300)
    names = np.array(["small", "medium", "large"])
    with pytest.raises(InputError, match=r"near chance.* try --classes small,medium,large"):
        import_model(original.path, x, names[y])
    with pytest.raises(InputError, match=r"guessing has 33%; check the order of the columns, their units or scaling"):
        import_model(original.path, x, original.rng.permutation(y))
    assert "may be near chance" in notes_of(import_model(original.path, x[:6], (y[:6] + 1) % 3))


def test_two_swapped_labels_are_named(tmp_path):
    original = Classifier(tmp_path, (0.2,) * 5)
    x, y = original.rows(300)
    assert "try --classes 0,2,1,3,4" in notes_of(import_model(original.path, x, np.array([0, 2, 1, 3, 4])[y]))


def test_a_test_set_scores_both_models_on_separate_rows_and_chooses_nothing(tmp_path):
    original = Classifier(tmp_path, (0.5, 0.5))
    x, y = original.rows(500)
    plain = import_model(original.path, x[:300], y[:300])
    design = import_model(original.path, x[:300], y[:300], test=x[280:], test_labels=y[280:])
    assert network.fingerprint(design.model) == network.fingerprint(plain.model)
    accuracy = design.model.accuracy
    assert accuracy["test"].keys() == accuracy["held_out"].keys()
    assert (accuracy["test"]["rows"], accuracy["test"]["original_recall"]) == (200, [1, 1])
    assert "20 of the 220 test rows are among the samples too" in notes_of(design)
    assert "may have been trained on" in notes_of(plain)
    tables = held_out_tables(accuracy, ["no", "yes"])
    assert "On 100 held-out rows, which the original may have been trained on" in tables
    assert tables["On 200 test rows"].rows[-1][:2] == [f"Recall of class yes ({y[300:].sum()} rows)", "100.00 %"]
    with pytest.raises(InputError, match="every row is among the samples too"):
        import_model(original.path, x, y, test=x[:50])


def test_a_test_set_shows_what_an_import_by_ranges_misses(tmp_path):
    original = Classifier(tmp_path, (0.5, 0.5))
    x, y = original.rows(500)
    design = import_model(
        original.path, input_ranges=[(-3.0, 3.0), (-3.0, 3.0), (-0.1, 0.1), (-0.1, 0.1)], test=x, test_labels=y
    )
    assert misses_loss(design.model.accuracy)
    assert "MISSED" in import_notes(design.model)[-1]
