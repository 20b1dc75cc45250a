"""Compare the scores that sabinn computes for a model with a reference's outputs, in whichever form those come.

A graph has no output head, and a reference may give scores, probabilities, class labels or 8-bit codes. So each score
gets an interval for its rounding error, the intervals are mapped into each form, and the form that fits best counts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sabinn.frontends.builder import Array
from sabinn.frontends.graph import Activation, FloatArray, Graph
from sabinn.network import IntArray

_SIGMOID = Activation("sigmoid")
_FLOAT32_ERROR = 1e-5
# An 8-bit softmax or sigmoid is right to within about one code of 1/256.
_PROBABILITY_CODE_ERROR = 1.5 / 256
_COARSEST_DECIMALS = 2
_FINEST_DECIMALS = 5
_MAX_VALUES_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Scores:
    """The values of a graph's last node, [sample, output], each right to within its output's `tolerance`.

    A single output means class 1 from `threshold` up. `is_quantised` says that the reference may round its
    probabilities to 8 bits.
    """

    values: FloatArray
    tolerance: FloatArray
    threshold: float
    is_quantised: bool

    @property
    def low(self) -> FloatArray:
        return self.values - self.tolerance

    @property
    def high(self) -> FloatArray:
        return self.values + self.tolerance

    @property
    def classes(self) -> IntArray:
        if self.values.shape[1] == 1:
            return (self.values[:, 0] >= self.threshold).astype(np.int64)
        return np.asarray(self.values.argmax(axis=1))

    def allows(self, classes: IntArray) -> NDArray[np.bool_]:
        """Return for each sample whether the given class wins or ties, for some scores within the tolerance."""
        if self.values.shape[1] == 1:
            return np.where(classes == 1, self.high[:, 0] >= self.threshold, self.low[:, 0] < self.threshold)
        return np.asarray(self.high[np.arange(len(classes)), classes] >= self.low.max(axis=1))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Both sides in one `form`, such as "probabilities", and which samples differ by more than the tolerance."""

    form: str
    ours: FloatArray
    theirs: FloatArray
    differs: NDArray[np.bool_]

    @property
    def errors(self) -> FloatArray:
        """The largest difference in each sample."""
        return np.asarray(np.abs(self.ours - self.theirs).max(axis=1))

    def describe(self) -> str:
        """Return the size of the disagreement, with its worst example."""
        count = f"on {self.differs.sum()} of {len(self.differs)} rows"
        row = int(np.where(self.differs, self.errors, -1).argmax())
        if self.form == "classes":
            return f"{count} (in one, sabinn gets class {self.ours[row, 0]:g} in place of {self.theirs[row, 0]:g})"
        worst = int(np.abs(self.ours[row] - self.theirs[row]).argmax())
        first = worst - worst % _MAX_VALUES_SHOWN
        shown = slice(first, first + _MAX_VALUES_SHOWN)
        ours = ", ".join(f"{value:.5g}" for value in self.ours[row, shown])
        theirs = ", ".join(f"{value:.5g}" for value in self.theirs[row, shown])
        size = f"by up to {self.errors[row]:.3g} where the {self.form} span {np.ptp(self.theirs):.3g}"
        return f"{count}, {size} (in one, sabinn gets [{ours}] in place of [{theirs}])"


# Maps scores to a form. Each result depends on its own score in the first array, and on the others in the second.
_Head = Callable[[FloatArray, FloatArray], FloatArray]


def _log_softmax(own: FloatArray, others: FloatArray) -> FloatArray:
    nothing = np.full((len(own), 1), -np.inf)
    before = np.logaddexp.accumulate(np.hstack([nothing, others[:, :-1]]), axis=1)
    after = np.logaddexp.accumulate(np.hstack([nothing, others[:, :0:-1]]), axis=1)[:, ::-1]
    return np.asarray(own - np.logaddexp(own, np.logaddexp(before, after)))


def _softmax(own: FloatArray, others: FloatArray) -> FloatArray:
    return np.exp(_log_softmax(own, others))


def _normalised_sigmoids(own: FloatArray, others: FloatArray) -> FloatArray:
    """Return the probabilities of a one-versus-rest classifier."""
    return _softmax(-np.logaddexp(0, -own), -np.logaddexp(0, -others))


def _forms(graph: Graph, count: int, width: int) -> Iterator[tuple[str, _Head]]:
    """Yield the forms in which a reference may give `count` scores as `width` values."""
    if width == count:
        yield "outputs", lambda own, _: own
        if graph.head or graph.output != "numbers":
            yield "probabilities", lambda own, _: _SIGMOID(own)
    if width == count > 1 and (graph.head or graph.output != "numbers"):
        yield "probabilities", _softmax
        yield "probabilities", _normalised_sigmoids
        yield "log-probabilities", _log_softmax
    if (count, width) == (1, 2):
        yield "probabilities", lambda own, others: np.hstack([_SIGMOID(-others), _SIGMOID(own)])
    if (count, width) == (2, 1):
        yield "outputs", lambda own, _: own[:, 1:]
        yield "probabilities", lambda own, others: _softmax(own, others)[:, 1:]


def _dequantised_forms(graph: Graph, theirs: FloatArray, form: str) -> Iterator[FloatArray]:
    """Yield the real values that a reference's integers stand for, if they are int8 or uint8 codes."""
    if (theirs % 1).any():
        return
    quant = graph.output_quant
    if form == "probabilities":
        yield theirs / 256
        yield (theirs + 128) / 256
    elif form == "outputs" and quant:
        for shift in (0, 128, -128):
            yield (theirs + shift - quant.zero_point) * quant.scale


def _printing_error(values: FloatArray) -> float:
    """Return the rounding error of values that were written with few decimals, as in a table."""
    if not (values % 1).any():
        return 0
    for decimals in range(_COARSEST_DECIMALS, _FINEST_DECIMALS + 1):
        if np.allclose(values, values.round(decimals), rtol=1e-6, atol=1e-12):
            return 0.5 * 10.0**-decimals
    return 0


def _compare_values(graph: Graph, scores: Scores, theirs: FloatArray) -> Iterator[Comparison]:
    printing_error = _printing_error(theirs)
    for form, head in _forms(graph, scores.values.shape[1], theirs.shape[1]):
        slack = printing_error
        if form != "outputs":
            slack += _PROBABILITY_CODE_ERROR if scores.is_quantised else _FLOAT32_ERROR
            slack += graph.head_quant.scale if graph.head_quant and graph.head_quant.scale > slack else 0
        ours = head(scores.values, scores.values)
        low = head(scores.low, scores.high) - slack
        high = head(scores.high, scores.low) + slack
        dequantised = _dequantised_forms(graph, theirs, form) if scores.is_quantised else ()
        for values in (theirs, *dequantised):
            yield Comparison(form, ours, values, np.asarray(((values < low) | (values > high)).any(axis=1)))


def _label_indices(graph: Graph, theirs: Array, class_count: int) -> Iterator[IntArray]:
    """Yield the class indices that a reference's outputs stand for, if they are labels or one-hot rows."""
    is_text = theirs.dtype.kind in "US"
    if theirs.shape[1] > 1:
        is_one_hot = not is_text and np.isin(theirs, (0, 1)).all() and (theirs.sum(axis=1) == 1).all()
        if is_one_hot and theirs.shape[1] == class_count:
            yield theirs.argmax(axis=1)
        return
    labels = [str(label) if is_text else f"{label:.15g}" for label in theirs[:, 0].tolist()]
    for names in (graph.class_names, [str(index) for index in range(class_count)]):
        if set(labels) <= set(names):
            yield np.array([names.index(label) for label in labels])


def compare_classes(scores: Scores, classes: IntArray) -> Comparison:
    """Compare the scores with the class that something else gives for each sample. A tie may go either way."""
    ours = scores.classes[:, None].astype(np.float64)
    return Comparison("classes", ours, classes[:, None].astype(np.float64), ~scores.allows(classes))


def _compare_ranking(scores: Scores, theirs: FloatArray) -> Comparison:
    """Compare only the winners, where a quantised head gives the probabilities a scale that the graph does not keep."""
    comparison = compare_classes(scores, theirs.argmax(axis=1))
    ties_with_winner = theirs[np.arange(len(theirs)), scores.classes] == theirs.max(axis=1)
    is_flat = np.ptp(theirs, axis=1) == 0
    differs = comparison.differs & (is_flat | ~ties_with_winner)
    return Comparison("classes", comparison.ours, comparison.theirs, differs)


def compare(graph: Graph, scores: Scores, theirs: Array, allowed_rows: int) -> Comparison | None:
    """Return the first comparison in which at most `allowed_rows` differ, or else the closest.

    Return None if the reference's outputs have no form that the scores could take.
    """
    count = scores.values.shape[1]
    comparisons: list[Comparison] = []
    if theirs.dtype.kind not in "US":
        theirs = theirs.astype(np.float64)
        comparisons += _compare_values(graph, scores, theirs)
    comparisons.sort(key=lambda comparison: (comparison.differs.sum(), comparison.errors.mean()))
    by_class = [compare_classes(scores, classes) for classes in _label_indices(graph, theirs, max(2, count))]
    closest = min(by_class, key=lambda comparison: comparison.differs.sum(), default=None)
    has_quantised_head = scores.is_quantised and graph.output == "class" and graph.head and theirs.shape[1] == count
    if has_quantised_head and not np.allclose(theirs.sum(axis=1), 1):
        by_class.append(_compare_ranking(scores, theirs))
    for comparison in (*comparisons, *by_class):
        if comparison.differs.sum() <= allowed_rows:
            return comparison
    return closest or next(iter(comparisons), None)
