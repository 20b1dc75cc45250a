"""Convert a float graph to an integer model, exactly or by PTQ, and score it on held-out rows and on a test set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sabinn.frontends.graph import FloatArray, Graph
from sabinn.network import Model
from sabinn.quantisation import input_checks, notes, plausibility, prequantised, scoring, splitting
from sabinn.quantisation.output_kind import class_count
from sabinn.quantisation.ptq import AccuracyBudget, Strata, quantise
from sabinn.quantisation.request import ImportRequest
from sabinn.quantisation.splitting import Answers, Rows
from sabinn.quantisation.stored_samples import with_stored_samples
from sabinn.quantisation.synthetic_samples import RangeSampler, declared_ranges, probe_inputs, ranges_from_normalisation
from sabinn.samples import Samples
from sabinn.util.errors import InputError

_DEFAULT_MAX_LOSS = 0.01
# Without labels every changed class counts as a loss, though many are no worse.
_DEFAULT_MAX_CHANGED_CLASSES = 0.02
# The number of values that the original may read on one file. It sets the number of rows, within these limits.
_VALUES_PER_FILE = 1_000_000_000
_MIN_ROW_LIMIT = 12_000
_MAX_ROW_LIMIT = 500_000
# The integer model runs on this many calibration rows, to show which answers it can give.
_CALIBRATION_ROWS_TO_RUN = 3000
_PROBE_SAMPLES = 1000
_MIN_ROWS_TO_SEARCH = 3
# However many samples are held out, the accuracy budget should hold on a test set of this size.
_MAX_TEST_SIZE = 1000
# An import from ranges fails if a class agrees less often than this, and less often than the budget allows.
_MIN_AGREEMENT = 0.98
# The agreement of a rarer class is too noisy to report.
_MIN_SAMPLES_PER_CLASS = 100
_EXACT_NOTE = "The model is quantised already, and is taken exactly."


@dataclass(frozen=True, eq=False)
class Conversion:
    """An integer model, the entries for its provenance, and notes for the user."""

    model: Model
    record: dict[str, Any]
    notes: list[str]


def _agreement_on_new_samples(graph: Graph, model: Model, sampler: RangeSampler) -> dict[str, Any]:
    """Compare the integer model with the original on synthetic samples that calibration has not seen."""
    samples = sampler.uniform()
    outputs = scoring.float_outputs(graph, samples)
    if graph.output == "numbers":
        return {"samples": len(samples), "deviation": scoring.score(model, Samples("", samples), outputs)["deviation"]}

    classes = scoring.classes_of(outputs)
    agrees = scoring.predictions(model, samples) == classes
    class_sizes = np.bincount(classes)
    common_classes = np.flatnonzero(class_sizes >= min(_MIN_SAMPLES_PER_CLASS, class_sizes.max()))
    worst = min(np.mean(agrees), *(np.mean(agrees[classes == value]) for value in common_classes))
    record = {"samples": len(samples), "agreement": float(np.mean(agrees)), "agreement_in_worse_class": float(worst)}
    near = sampler.near_boundary()
    if near is not None:
        scores = scoring.score(model, Samples("", near), scoring.float_outputs(graph, near))
        record["agreement_near_boundary"] = scores["agreement"]
    return record


@dataclass(frozen=True, eq=False)
class Converter:
    """Converts one graph, whose `output` is set, as the user asked.

    Attributes:
        exact_model: The integer model, if the file fixes it altogether.
        is_quantised: Whether the file fixes all of the integer model but, perhaps, the steps of its inputs.
    """

    path: Path
    graph: Graph
    request: ImportRequest
    class_names: Sequence[str]
    exact_model: Model | None
    is_quantised: bool

    def convert(self, samples: Samples | None, test: Samples | None) -> Conversion:
        """Return the integer model with its scores. The test set has no part in choosing it. Raises InputError."""
        has_labels = samples is not None and samples.y is not None
        max_loss = self._max_loss(has_labels=has_labels)
        rows, messages = self._checked_rows(samples, finds_outliers=True) if samples else (None, [])
        test_rows, test_messages = self._checked_rows(test, finds_outliers=False) if test else (None, [])

        if rows is None:
            conversion = self._convert_without_samples(max_loss)
        else:
            conversion = self._convert_with_samples(rows, max_loss)
        model = conversion.model
        if test_rows is not None:
            seen = None if rows is None else rows.draw(_CALIBRATION_ROWS_TO_RUN)
            scores, _ = self._scores(model, test_rows, seen, max_loss)
            model = replace(model, accuracy={**model.accuracy, "test": scores})
        if rows is not None:
            model = with_stored_samples(model, rows.samples)
        return Conversion(model, conversion.record, [*messages, *conversion.notes, *test_messages])

    @property
    def _gives_classes(self) -> bool:
        return self.graph.output != "numbers"

    def _max_loss(self, *, has_labels: bool) -> float:
        """Return the accuracy budget as a fraction."""
        if self.exact_model:
            return 0.0
        if self.request.max_loss is not None:
            return self.request.max_loss / 100
        return _DEFAULT_MAX_CHANGED_CLASSES if self._gives_classes and not has_labels else _DEFAULT_MAX_LOSS

    def _original(self, x: FloatArray) -> Answers:
        if self.exact_model:
            # The float graph only approximates the file's integer kernels.
            return scoring.predictions(self.exact_model, x)
        outputs = scoring.float_outputs(self.graph, x)
        return scoring.classes_of(outputs) if self._gives_classes else outputs

    def _checked_rows(self, samples: Samples, *, finds_outliers: bool) -> tuple[Rows, list[str]]:
        """Return a file's different rows, and notes on them. Raises InputError if the original is near chance."""
        outliers = input_checks.Outliers(np.zeros(len(samples.x), bool), [])
        if finds_outliers:
            outliers = input_checks.find_outliers(samples)
        labels = samples.class_labels(class_count(self.graph)) if self._gives_classes else None
        reads = sum(gather.taps.size for gather in self.graph.node_indices)
        limit = int(np.clip(_VALUES_PER_FILE // reads, _MIN_ROW_LIMIT, _MAX_ROW_LIMIT))
        drawn = splitting.draw_rows(samples, labels, outliers.rows, self._original, limit)
        rows = splitting.without_outliers(drawn)

        messages = notes.duplicate_notes(samples, distinct_count=round(drawn.weights.sum()))
        messages += notes.outlier_notes(
            outliers.notes, kept=int(rows.is_outlier.sum()), left_out=len(drawn) - len(rows)
        )
        if labels is not None:
            names = notes.names_or_numbers(self.class_names, class_count(self.graph))
            messages += plausibility.check_against_labels(rows, names)
        return rows, messages

    def _scores(self, model: Model, rows: Rows, seen: Rows | None, max_loss: float) -> tuple[dict[str, Any], list[str]]:
        """Return the scores on `rows` with their verdict, and any warning. Raises InputError for a constant model.

        The rows `seen` in calibration only help to show which answers the two models can give.
        """
        original = rows.original
        predicted = original if self.exact_model else scoring.predictions(model, rows.samples.x)
        scores = scoring.score_answers(model, rows.samples, predicted, original, rows.weights)
        if seen is not None:
            original = np.concatenate([original, seen.original])
            predicted = np.concatenate([predicted, scoring.predictions(model, seen.samples.x)])
        warnings = plausibility.check_not_constant(predicted, original)
        if self._gives_classes:
            scores["lost_classes"] = np.setdiff1d(original, predicted).tolist()
        scores["max_loss"] = max_loss
        scores["met"] = scoring.meets_loss(scores, max_loss)
        if self.exact_model:
            scores["exact"] = True
        return scores, warnings

    def _exact_conversion(self, model: Model) -> Conversion:
        messages = [_EXACT_NOTE]
        if self.request.input_ranges:
            messages.append("Its inputs have their own ranges, so --input-range is not used.")
        return Conversion(model, {"method": "exact"}, messages)

    def _convert_with_samples(self, rows: Rows, max_loss: float) -> Conversion:
        seen = None
        if self.exact_model:
            conversion = self._exact_conversion(self.exact_model)
            held_out = rows.draw(splitting.MAX_HELD_OUT_ROWS)
        else:
            split = splitting.split_rows(rows)
            conversion = self._calibrate(split, max_loss)
            held_out = split.held_out
            seen = split.calibration[np.arange(len(split.calibration))[:_CALIBRATION_ROWS_TO_RUN]]
        if not len(held_out):
            return conversion

        scores, warnings = self._scores(conversion.model, held_out, seen, max_loss)
        if self.exact_model and rows.samples.y is None:
            # The model would only be compared with itself.
            return replace(conversion, notes=[*conversion.notes, *warnings])
        model = replace(conversion.model, accuracy={"held_out": scores})
        if not self.exact_model:
            within_budget = conversion.record.get("within_budget", True)
            warnings += notes.held_out_warnings(model, self.class_names, within_budget=within_budget)
        return Conversion(model, conversion.record, [*conversion.notes, *warnings])

    def _calibrate(self, split: splitting.Split, max_loss: float) -> Conversion:
        """Choose on the calibration rows what the file leaves open."""
        rows = split.calibration
        messages = list(split.notes)
        if self.request.input_ranges:
            messages.append("With samples, --input-range is not used.")
        if self.is_quantised:
            model = prequantised.lower_exactly(self.graph, rows.samples.x)
            note = "Only its inputs are not, and their steps are chosen from the samples."
            return Conversion(model, {"method": "exact"}, [_EXACT_NOTE, note, *messages])

        if len(rows) + len(split.held_out) < _MIN_ROWS_TO_SEARCH:
            raise InputError(f"{rows.samples.source} has under 3 different rows; give some hundreds, or --input-range")
        budget = AccuracyBudget(max_loss, test_size=min(len(split.held_out), _MAX_TEST_SIZE))
        labels = rows.classes if self._gives_classes and rows.samples.y is not None else None
        strata = Strata.of(rows.classes, rows.weights) if self._gives_classes else None
        result = quantise(self.graph, rows.samples.x, budget, labels, strata=strata)
        record = {
            "method": "samples",
            "rows_searched": len(rows),
            "within_budget": result.within_budget,
            "estimated_area_um2": round(result.area_um2),
        }
        return Conversion(result.model, record, messages)

    def _convert_without_samples(self, max_loss: float) -> Conversion:
        if self.exact_model:
            return self._exact_conversion(self.exact_model)
        if not self.is_quantised:
            return self._search_on_ranges(max_loss)
        ranges = self.request.input_ranges
        extremes = declared_ranges(self.graph, ranges, allow_integers=False).ends.T if ranges else None
        model = prequantised.lower_exactly(self.graph, extremes)
        note = "Only its inputs are not. Their steps come from the ranges; agreement on real inputs is unknown."
        warnings = self._check_answers(model, probe_inputs(self.graph, ranges, _PROBE_SAMPLES)) if ranges else []
        return Conversion(model, {"method": "exact"}, [_EXACT_NOTE, note, *warnings])

    def _check_answers(self, model: Model, x: FloatArray) -> list[str]:
        """Raise InputError if the model is constant on synthetic samples. Return a warning for any class it loses."""
        predicted = scoring.predictions(model, x)
        original = self._original(x)
        warnings = plausibility.check_not_constant(predicted, original)
        lost = np.setdiff1d(original, predicted).tolist() if self._gives_classes else []
        if lost:
            names = notes.class_list(lost, self.class_names)
            warnings.append(f"Warning: on random inputs only the original ever gives {names}; give --samples.")
        return warnings

    def _search_on_ranges(self, max_loss: float) -> Conversion:
        graph = self.graph
        given = self.request.input_ranges or ranges_from_normalisation(self.path, graph)
        ranges = declared_ranges(graph, given, allow_integers=graph.nodes[0].kind in ("dense", "reshape"))
        sampler = RangeSampler(graph, ranges)
        samples = sampler.uniform()
        if self._gives_classes:
            near = sampler.near_boundary()
            if near is None:
                only = self._original(samples[:1])[0]
                raise InputError(
                    f"--input-range: the network gives class {only} throughout; check them, or give --samples"
                )
            samples = sampler.rng.permutation(np.concatenate([near, samples[: len(near) // 2]]))
        result = quantise(graph, samples, AccuracyBudget(max_loss, _MAX_TEST_SIZE), ranges=ranges)

        agreement = _agreement_on_new_samples(graph, result.model, sampler)
        worst = agreement.get("agreement_in_worse_class", 1)
        if worst < min(_MIN_AGREEMENT, 1 - max_loss):
            raise InputError(
                f"the integer model repeats only {worst:.1%} of the original's answers in "
                "one class; give --samples, narrow the input ranges, or train with weights of more even size"
            )
        warnings = self._check_answers(result.model, samples[:_CALIBRATION_ROWS_TO_RUN])
        record = {"method": "ranges", "input_ranges": [list(ends) for ends in given], **agreement}
        record["estimated_area_um2"] = round(result.area_um2)
        return Conversion(result.model, record, [*notes.integer_input_notes(ranges.is_integer, given), *warnings])
