"""The share of the allowed loss that a model can be expected to use on unseen rows, with a margin for chance.

A count of changed classes says little on a few hundred rows, and a search would fit itself to it. So the errors of the
scores are set against how closely the original's decisions crowd its boundaries.
"""

import math
from collections.abc import Callable

import numpy as np

from sabinn.compiler.importing.graph import Floats
from sabinn.compiler.importing.quantising.study import Study
from sabinn.compiler.importing.scoring import classes_of, margins, ranked_classes, spreads

Risk = Callable[[Floats], float]
# Standard deviations of the luck of the rows tested on.
_DEVIATIONS = 1.5
# The search keeps the steps that happen to suit the judging rows, so errors elsewhere are this much larger.
_SELECTION = 1.15


def _tolerable_changes(study: Study, nearest: np.typing.NDArray[np.int64]) -> float:
    """The share p of changed classes at which harm × p + deviations × √(p / rows) is the allowed loss."""
    terms, harm = study.terms, 1.0
    if terms.labels is not None:
        # Near a boundary the original is often wrong, and then a change does no harm, or some good.
        first, second = ranked_classes(study.outputs[nearest])[:, :2].T
        balance = int((first == terms.labels[nearest]).sum() - (second == terms.labels[nearest]).sum())
        harm = min(1.0, max(0.1, (balance + math.sqrt(len(nearest))) / len(nearest)))
    luck = _DEVIATIONS / math.sqrt(terms.tested_on)
    return ((math.sqrt(luck**2 + 4 * harm * terms.allowed) - luck) / (2 * harm)) ** 2


def _of_classes(study: Study) -> Risk:
    real = margins(study.outputs, classes_of(study.outputs))
    order = np.argsort(real, kind="stable")
    near = min(len(real), max(4, round(math.sqrt(len(real)))))
    tolerable = max(_tolerable_changes(study, order[: 2 * near]), 1e-12)
    # Among the few smallest margins chance rules, so there they are taken to be evenly spread.
    knots = np.concatenate([[0], real[order[near - 1 :]] + 1e-12])
    shares = np.concatenate([[0], np.minimum(1, (np.arange(near, len(real) + 1) + math.sqrt(near)) / len(real))])
    classes = classes_of(study.wanted)
    wanted = margins(study.wanted, classes)
    close = wanted <= np.median(wanted)

    def risk(outputs: Floats) -> float:
        given = margins(outputs, classes)
        # Half of the errors point away from the boundary.
        expected = np.interp(_SELECTION * np.abs(given - wanted)[close], knots, shares).mean() / 2
        return float(expected + np.mean((given < 0) & ~close)) / tolerable

    return risk


def _of_numbers(study: Study) -> Risk:
    spread, allowed = spreads(study.outputs), max(study.terms.allowed, 1e-12)
    chance = _DEVIATIONS * math.sqrt(1 / study.real_judged + 1 / study.terms.tested_on)
    # The spread of other rows differs too.
    sizes = np.square((study.outputs - study.outputs.mean(axis=0)) / spread).mean(axis=1)

    def risk(outputs: Floats) -> float:
        squares = np.square((outputs - study.wanted) / spread).mean(axis=1)
        worse = max(squares, squares[: study.real_judged], key=np.mean)
        bound = worse.mean() + chance * math.hypot(worse.std(), worse.mean() * sizes.std())
        return _SELECTION * math.sqrt(bound) / allowed

    return risk


def risk_for(study: Study) -> Risk:
    """It takes a model's outputs on the judging rows, in the original's units. Up to 1 is within the allowed loss."""
    return _of_numbers(study) if study.graph.output == "numbers" else _of_classes(study)
