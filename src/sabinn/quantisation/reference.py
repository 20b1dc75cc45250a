"""Check sabinn's reading of a model file against the format's own runtime, and against the samples' `expected`.

Every other figure of an import compares the integer model with that reading, so only this check can show a misreading.
A disagreement raises InputError. A runtime that cannot run the file is no reference: that is reported, and no failure.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sabinn import network
from sabinn.frontends.builder import Array
from sabinn.frontends.graph import FloatArray, Graph, KernelQuantParams
from sabinn.frontends.runtimes import RuntimeResult, RuntimeUnavailableError, run_original
from sabinn.network import Model
from sabinn.network.arithmetic import input_quantisers
from sabinn.quantisation import prequantised
from sabinn.quantisation.comparison import Comparison, Scores, compare, compare_classes
from sabinn.quantisation.output_kind import class_threshold
from sabinn.quantisation.scoring import float_outputs, predictions
from sabinn.util.errors import InputError


class ReferenceCheck(NamedTuple):
    """What the reading was compared with: the entry `reference` of the import's provenance, and notes for the user."""

    record: dict[str, Any]
    notes: list[str]


@dataclass(frozen=True)
class _Tolerance:
    """A score may differ by a share of the scores' `spread` plus some 8-bit `codes`, and a share of `rows` by more."""

    spread: float
    codes: float = 0
    rows: float = 0


_BIT_EXACT = _Tolerance(spread=0)
_FLOAT = _Tolerance(spread=0.001)
# `expected` may come from a GPU, whose matrix products keep 10 bits.
_FLOAT_ELSEWHERE = _Tolerance(spread=0.01)
# One rounding that goes the other way changes a code, and the later layers amplify that.
_QUANTISED = _Tolerance(spread=0.05, codes=3, rows=0.05)

_FLOAT32_ERROR = 1e-6
# A sum of many 32-bit floats is so much less precise than one of them.
_ACCUMULATED_ERROR = 10
_MIN_ROWS_FOR_SPREAD = 10
_MIN_CODES_OF_FINE_OUTPUT = 128
_ROWS_PER_BATCH = 32

_RUNTIME_CAUSES = (
    "sabinn probably misreads a layer, or the model loses much to rounding in that runtime; "
    "export it in another format or as plain floats, and report this"
)
_EXPECTED_CAUSES = "check that it holds this model's outputs for these very rows, with no other scaling before or after"
_HIDDEN_BEHAVIOUR = "that the model has no function of your own under a standard name, which a file cannot show"

# Returns sabinn's scores for some inputs.
_ScoreFunction = Callable[[FloatArray], FloatArray]


def check_reading(path: Path, graph: Graph, x: FloatArray, expected: FloatArray | None) -> ReferenceCheck:
    """Compare the float graph, as `read_graph` gave it, with the references on the inputs `x`. Raises InputError."""
    check = _Checker(path, graph, "sabinn's reading of the file")
    check.against_runtime(x, check.graph_scores)
    check.against_expected(x, expected, check.graph_scores)
    return check.result()


def check_exact_conversion(
    path: Path, graph: Graph, model: Model, x: FloatArray, expected: FloatArray | None
) -> ReferenceCheck:
    """Compare the integer model of a pre-quantised file with the references on the inputs `x`. Raises InputError."""
    check = _Checker(path, graph, "the integer model")
    has_real_scores = model.output.kind == "numbers" or (graph.output_quant and not class_threshold(graph))

    def integer_scores(inputs: FloatArray) -> FloatArray:
        return _integer_scores(graph, model, inputs)

    # The runtime gets the inputs as the chip sees them, so that the input quantiser's loss and its ties play no part.
    rounded = _bin_centres(model, x)
    score = integer_scores if has_real_scores else check.graph_scores
    if not has_real_scores:
        check.classes_of(model, rounded)
    has_integer_kernels = isinstance(graph.output_quant, KernelQuantParams)
    check.against_runtime(rounded, score, is_bit_exact=bool(has_real_scores) and has_integer_kernels)
    check.against_expected(x, expected, check.graph_scores if prequantised.needs_samples(graph) else score)
    return check.result()


def _bin_centres(model: Model, x: FloatArray) -> FloatArray:
    offsets, step_sizes = input_quantisers(model)
    centres = x.reshape(len(x), -1).astype(np.float64)
    centres[:, model.indices] = offsets + (network.encode(model, x) + 0.5) * step_sizes
    return centres


def _integer_scores(graph: Graph, model: Model, x: FloatArray) -> FloatArray:
    """Return the last layer of an exactly converted model in real units."""
    quant = graph.output_quant
    if model.output.kind == "numbers" or quant is None:
        return predictions(model, x)
    batches = np.array_split(network.encode(model, x), math.ceil(len(x) / _ROWS_PER_BATCH))
    codes = np.concatenate([network.activations(model, batch)[-1] for batch in batches])
    zero_point = 0 if model.output.kind == "sign" else quant.zero_point
    return (codes - zero_point) * float(quant.scale)


class _Checker:
    """Runs the comparisons of one import, and collects what they showed. `subject` names sabinn's side of them."""

    def __init__(self, path: Path, graph: Graph, subject: str) -> None:
        self._path = path
        self._graph = graph
        self._subject = subject
        self._is_quantised = any(node.quantises for node in graph.nodes)
        self._record: dict[str, Any] = {"runtime": None, "expected": None}
        self._agreements: list[str] = []

    def graph_scores(self, x: FloatArray) -> FloatArray:
        return float_outputs(self._graph, x) + self._graph.threshold

    def classes_of(self, model: Model, x: FloatArray) -> None:
        """Check an integer model that keeps only the order of its scores against the graph, which stands in for it."""
        scores = self._scores(x, self.graph_scores, _QUANTISED)
        comparison = compare_classes(scores, predictions(model, x))
        if comparison.differs.mean() > _QUANTISED.rows:
            comparison = replace(comparison, ours=comparison.theirs, theirs=comparison.ours)
            raise InputError(f"the integer model differs from the file {comparison.describe()}; report this")

    def against_runtime(self, x: FloatArray, score: _ScoreFunction, *, is_bit_exact: bool = False) -> None:
        try:
            result = run_original(self._path, x.reshape(len(x), -1))
        except RuntimeUnavailableError as error:
            self._record["no_runtime"] = str(error)
            return
        usable = _finite_rows(result.outputs) & _finite_rows(result.inputs)
        if not usable.any():
            self._record["no_runtime"] = f"{result.name} gives only NaN or infinity"
            return
        self._is_quantised |= result.is_low_precision
        tolerance = _QUANTISED if self._is_quantised else _FLOAT
        if is_bit_exact:
            tolerance = _BIT_EXACT
        name = _runtime_title(result)
        inputs = result.inputs[usable]
        comparison = self._compare(name, inputs, score, result.outputs[usable], tolerance, _RUNTIME_CAUSES)
        self._record["runtime"] = {"name": result.name, "version": result.version, **_figures(comparison)}

    def against_expected(self, x: FloatArray, expected: FloatArray | None, score: _ScoreFunction) -> None:
        if expected is None:
            return
        expected = expected.reshape(len(x), -1)
        usable = _finite_rows(expected)
        if not usable.any():
            return
        causes = _EXPECTED_CAUSES
        runtime = self._record["runtime"]
        if runtime:
            causes = f"{runtime['name']} reads the file as sabinn does, so {causes}"
        if not runtime or runtime["name"] == "Keras":
            causes = f"{causes}, and {_HIDDEN_BEHAVIOUR}"
        causes = ". ".join([causes, *self._graph.assumptions]).removesuffix(".")
        tolerance = _QUANTISED if self._is_quantised else _FLOAT_ELSEWHERE
        comparison = self._compare("`expected` in the samples", x[usable], score, expected[usable], tolerance, causes)
        self._record["expected"] = _figures(comparison)

    def result(self) -> ReferenceCheck:
        subject = self._subject[0].upper() + self._subject[1:] if self._subject.startswith("the") else self._subject
        reason = self._record.get("no_runtime")
        if not self._agreements:
            summary = f"No reference checked {self._subject}: {reason}, and there is no `expected` in the samples."
        elif reason:
            summary = f"{subject} {self._agreements[0]}; no runtime checked it, as {reason}."
        else:
            summary = f"{subject} {', and '.join(self._agreements)}."
        return ReferenceCheck({"summary": summary, **self._record}, list(self._graph.assumptions))

    def _compare(
        self, name: str, x: FloatArray, score: _ScoreFunction, theirs: Array, tolerance: _Tolerance, causes: str
    ) -> Comparison:
        scores = self._scores(x, score, tolerance)
        allowed_rows = round(tolerance.rows * len(x))
        comparison = compare(self._graph, scores, theirs, allowed_rows)
        if comparison is None:
            raise InputError(
                f"{name} has {theirs.shape[1]} values a row, which are neither the model's "
                f"{scores.values.shape[1]} outputs nor its classes; {causes}"
            )
        if comparison.differs.sum() > allowed_rows:
            raise InputError(f"{self._subject} differs from {name} {comparison.describe()}; {causes}")
        self._agreements.append(_agreement_text(name, comparison, is_bit_exact=tolerance == _BIT_EXACT))
        return comparison

    def _scores(self, x: FloatArray, score: _ScoreFunction, tolerance: _Tolerance) -> Scores:
        values = score(x)
        magnitudes = np.abs(values).max(axis=0)
        if len(values) < _MIN_ROWS_FOR_SPREAD:
            spread = np.full_like(magnitudes, magnitudes.max())
        elif self._is_quantised:
            spread = np.full_like(magnitudes, values.std())
        else:
            spread = values.std(axis=0)
        allowed = tolerance.spread * spread + _ACCUMULATED_ERROR * _FLOAT32_ERROR * magnitudes.max()
        quant = self._graph.output_quant
        if quant and quant.high - quant.low >= _MIN_CODES_OF_FINE_OUTPUT:
            allowed = allowed + tolerance.codes * quant.scale
        if not self._is_quantised:
            allowed = allowed + _float32_sensitivity(x, values, score)
        return Scores(values, allowed, class_threshold(self._graph), self._is_quantised)


def _float32_sensitivity(x: FloatArray, values: FloatArray, score: _ScoreFunction) -> FloatArray:
    """Return how far each score moves with the inputs' last bits. That is much where large terms cancel."""
    noise = np.random.default_rng(0).uniform(-_FLOAT32_ERROR, _FLOAT32_ERROR, x.shape)
    return np.asarray(np.abs(score(x * (1 + noise)) - values).max(axis=0))


def _finite_rows(values: Array) -> Array:
    if values.dtype.kind != "f":
        return np.ones(len(values), bool)
    return np.asarray(np.isfinite(values).all(axis=1))


def _runtime_title(result: RuntimeResult) -> str:
    title = f"{result.name} {result.version}"
    return f"the reference kernels of {title}" if result.name == "LiteRT" else title


def _figures(comparison: Comparison) -> dict[str, Any]:
    figures = {"rows": len(comparison.differs), "compared": comparison.form}
    if comparison.form == "classes":
        return {**figures, "rows_that_differ": int(np.count_nonzero(comparison.errors))}
    return {**figures, "largest_difference": float(comparison.errors.max())}


def _agreement_text(name: str, comparison: Comparison, *, is_bit_exact: bool) -> str:
    rows = len(comparison.differs)
    if comparison.form == "classes":
        same = rows - np.count_nonzero(comparison.errors)
        count = str(rows) if same == rows else f"{same} of {rows}"
        return f"gives the same class as {name} on {count} rows"
    if is_bit_exact and comparison.form == "outputs":
        return f"equals {name} bit for bit on {rows} rows"
    return f"agrees with {name} on {rows} rows ({comparison.form} within {comparison.errors.max():.2g})"
