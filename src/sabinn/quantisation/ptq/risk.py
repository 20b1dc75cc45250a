"""The share of the allowed loss that a model can be expected to use on unseen rows, with a margin for chance.

A count of changed classes says little on a few hundred rows, and a search would fit itself to it. So the errors of the
scores are set against how closely the original's decisions crowd its boundaries.
"""

import math
from collections.abc import Callable

import numpy as np

from sabinn.frontends.graph import Floats
from sabinn.network import IntArray
from sabinn.quantisation.ptq.study import Study, Terms
from sabinn.quantisation.scoring import classes_of, margins, ranked_classes, spreads

Risk = Callable[[Floats], float]
# Standard deviations of the luck of the rows tested on.
_DEVIATIONS = 1.5
# The search keeps the steps that happen to suit the judging rows, so errors elsewhere are this much larger.
_SELECTION = 1.15
# Errors that lean one way do not cancel, where the labels lean the other.
_LEAST_HARM = 0.1


def _sureness(study: Study, lead: Floats, nearest: IntArray) -> float:
    """The greatest s that the labels bear out, if the odds of the original's class against the next are e^(s × lead).

    Right at a boundary the two are as likely, so a change there does as much good as harm.
    """
    if study.terms.labels is None:
        return math.inf
    labels, (first, second) = study.terms.labels[nearest], ranked_classes(study.outputs[nearest])[:, :2].T
    signed = (lead[nearest] * ((first == labels).astype(float) - (second == labels)))[:, None]
    tried = np.geomspace(0.01, 1000, 101) / (lead[nearest].mean() + 1e-30)
    likelihood = -np.logaddexp(0, -signed * tried).sum(axis=0)
    return float(tried[likelihood >= likelihood.max() - _DEVIATIONS**2 / 2].max())


def _tolerable_changes(terms: Terms, harm: float) -> float:
    """The share p of changed classes at which harm × p + deviations × √(p / rows) is the allowed loss."""
    luck = _DEVIATIONS / math.sqrt(terms.tested_on)
    return max(1e-12, ((math.sqrt(luck**2 + 4 * harm * terms.allowed) - luck) / (2 * harm)) ** 2)


def _of_classes(study: Study) -> Risk:
    real = margins(study.outputs, classes_of(study.outputs))
    order = np.argsort(real, kind="stable")
    near = min(len(real), max(4, round(math.sqrt(len(real)))))
    # Among the few smallest margins chance rules, so there they are taken to be evenly spread.
    knots = np.concatenate([[0], real[order[near - 1 :]] + 1e-12])
    shares = np.concatenate([[0], np.arange(near, len(real) + 1) / len(real)])
    sureness = _sureness(study, real, order[: 4 * near])
    classes = classes_of(study.wanted)
    wanted = margins(study.wanted, classes)
    middle = np.median(wanted)
    # Blends lie within the real rows, so they are clipped less often. Whichever fare worse count.
    sets = [np.arange(count) for count in (len(wanted), study.real_judged)]
    sets = [rows[wanted[rows] <= np.median(wanted[rows])] for rows in sets]

    def risk(outputs: Floats) -> float:
        given = margins(outputs, classes)
        errors = _SELECTION * np.abs(given - wanted) + 1e-30
        # Half of the errors point away from the boundary. The rest change rows that lead by half as much, on average.
        changes = np.interp(errors, knots, shares) / 2
        harms = changes * np.maximum(np.tanh(sureness * errors / 4), _LEAST_HARM)
        close, far = max(sets, key=lambda rows: changes[rows].mean()), np.mean((given < 0) & (wanted > middle))
        expected = float(changes[close].mean() + far)
        return expected / _tolerable_changes(study.terms, float(harms[close].mean() + far) / expected)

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
