"""Estimate the risk of a candidate: the share of the accuracy budget that it is expected to use on unseen samples."""

import math

import numpy as np

from sabinn.frontends.graph import FloatArray
from sabinn.network import IntArray
from sabinn.quantisation.ptq.calibration import AccuracyBudget, Calibration
from sabinn.quantisation.scoring import classes_of, margins, output_deviations, ranked_classes

# The safety margin, in standard deviations of the sampling error of a test set.
_SAFETY_DEVIATIONS = 1.5
# A classifier has two scores to keep, accuracy and balanced accuracy, and so more chances to miss.
_CLASSIFIER_SAFETY_DEVIATIONS = 1.75
# The search keeps the moves that happen to suit the validation half, so errors elsewhere are this much larger.
_SELECTION_BIAS = 1.15
# The least accuracy that a changed class costs on average, since biased errors do not cancel.
_MIN_LOSS_PER_CHANGE = 0.1
# A smaller class is taken to have this many test rows. Its changes are rare events, whose spread would overstate them.
_MIN_TEST_ROWS_PER_CLASS = 10


def _row_weights(classes: IntArray, shares: FloatArray) -> FloatArray:
    """Return weights that sum to 1, and are in proportion to `shares` for the classes that occur."""
    weights = shares[classes] / np.bincount(classes)[classes]
    return np.asarray(weights / weights.sum())


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


class ClassificationRisk:
    """Estimates the share of the accuracy budget that a classifier uses, in accuracy or in balanced accuracy."""

    def __init__(self, calibration: Calibration, budget: AccuracyBudget) -> None:
        strata = calibration.strata
        self._risks = [_AccuracyRisk(calibration, budget, strata.shares, _MIN_LOSS_PER_CHANGE)]
        shares = strata.shares[strata.shares > 0]
        # A change between two classes costs the rarer one more recall than the other gains, by up to this share.
        imbalance = float(np.ptp(shares) / (shares.max() + shares.min()))
        if imbalance > 0:
            balanced_budget = AccuracyBudget(budget.max_loss, self._balanced_test_size(shares, budget.test_size))
            equal_shares = np.ones_like(strata.shares)
            min_loss = max(_MIN_LOSS_PER_CHANGE, imbalance)
            self._risks.append(_AccuracyRisk(calibration, balanced_budget, equal_shares, min_loss))

    @staticmethod
    def _balanced_test_size(shares: FloatArray, test_size: int) -> int:
        """Return the size of a test set of equal classes that has the sampling error of the balanced accuracy.

        Classes share their boundaries, so each is taken to have as many changes. A small one then has a high rate.
        """
        least = min(_MIN_TEST_ROWS_PER_CLASS, test_size / len(shares))
        sizes = np.maximum(shares * test_size, least)
        return max(1, round(len(sizes) * float((1 / sizes).sum() / (1 / sizes**2).sum())))

    def __call__(self, outputs: FloatArray) -> float:
        """Return the risk of a model with these outputs on the validation half. Up to 1 is within the budget."""
        return max(risk(outputs) for risk in self._risks)


class _AccuracyRisk:
    """Estimates the risk for classes that occur in the given `shares`, with a safety margin for sampling error.

    A count of changed classes says little on a few hundred samples, and the search would overfit it. So the errors of
    the scores are compared with the distribution of the float model's margins instead.
    """

    def __init__(
        self, calibration: Calibration, budget: AccuracyBudget, shares: FloatArray, min_loss_per_change: float
    ) -> None:
        self._budget = budget
        self._min_loss_per_change = min_loss_per_change
        real_margins = margins(calibration.real_outputs, classes_of(calibration.real_outputs))
        order = np.argsort(real_margins, kind="stable")
        weights = _row_weights(calibration.strata.classes, shares)
        # The empirical distribution of the margins. The few smallest are noisy, so they are taken to be uniform.
        effective_count = 1 / np.square(weights).sum()
        noisy_count = max(4, round(math.sqrt(effective_count)))
        cdf = np.cumsum(weights[order])
        first = min(int(np.searchsorted(cdf, (noisy_count - 0.5) / effective_count)), len(cdf) - 1)
        self._cdf_margins = np.concatenate([[0], real_margins[order[first:]] + 1e-12])
        self._cdf_shares = np.concatenate([[0], cdf[first:]])
        self._logit_scale = self._fit_logit_scale(calibration, real_margins, order[: 4 * noisy_count])

        self._classes = classes_of(calibration.validation_outputs)
        self._margins = margins(calibration.validation_outputs, self._classes)
        strata = calibration.validation_strata
        weights = _row_weights(strata, shares)
        self._far_weights = np.where(self._margins > _weighted_median(self._margins, weights), weights, 0)
        # Interpolated samples are clipped less often than real ones, so the real ones are also scored on their own.
        counts = (len(strata), calibration.real_validation_count)
        self._near_weights = [self._weights_of_nearer_half(_row_weights(strata[:count], shares)) for count in counts]

    def _weights_of_nearer_half(self, weights: FloatArray) -> FloatArray:
        """Given the weights of the first validation samples, return some that average over their smaller margins."""
        padded = np.pad(weights, (0, len(self._margins) - len(weights)))
        near = np.where(self._margins <= _weighted_median(self._margins, padded), padded, 0)
        return np.asarray(near / near.sum())

    @staticmethod
    def _fit_logit_scale(calibration: Calibration, real_margins: FloatArray, nearest: IntArray) -> float:
        """Return an upper confidence limit on s, where the odds of the top class against the next are exp(s × margin).

        On a boundary the two classes are equally likely, so a change there does as much good as harm. Without labels,
        every change counts in full.
        """
        if calibration.labels is None:
            return math.inf
        labels = calibration.labels[nearest]
        top, runner_up = ranked_classes(calibration.real_outputs[nearest])[:, :2].T
        outcomes = np.select([top == labels, runner_up == labels], [1.0, -1.0], default=0.0)
        signed_margins = (real_margins[nearest] * outcomes)[:, None]
        scales = np.geomspace(0.01, 1000, 101) / (real_margins[nearest].mean() + 1e-30)
        log_likelihood = -np.logaddexp(0, -signed_margins * scales).sum(axis=0)
        is_plausible = log_likelihood >= log_likelihood.max() - _SAFETY_DEVIATIONS**2 / 2
        return float(scales[is_plausible].max())

    def _tolerable_change_rate(self, loss_per_change: float) -> float:
        """Return the rate p at which loss_per_change × p + deviations × √(p / test size) equals the allowed loss."""
        noise = _CLASSIFIER_SAFETY_DEVIATIONS / math.sqrt(self._budget.test_size)
        root = (math.sqrt(noise**2 + 4 * loss_per_change * self._budget.max_loss) - noise) / (2 * loss_per_change)
        return max(1e-12, root**2)

    def __call__(self, outputs: FloatArray) -> float:
        """Return the risk of a model with these outputs on the validation half. Up to 1 is within the budget."""
        new_margins = margins(outputs, self._classes)
        errors = _SELECTION_BIAS * np.abs(new_margins - self._margins) + 1e-30
        # Half of the errors point away from the boundary. The rest change the samples with a smaller margin, which is
        # half the error on average.
        change_rates = np.interp(errors, self._cdf_margins, self._cdf_shares) / 2
        losses = change_rates * np.maximum(np.tanh(self._logit_scale * errors / 4), self._min_loss_per_change)
        near = max(self._near_weights, key=lambda weights: float(weights @ change_rates))
        # Far from the boundary, changes are counted as they occur.
        far_change_rate = self._far_weights[new_margins < 0].sum()
        change_rate = float(near @ change_rates + far_change_rate)
        loss = float(near @ losses + far_change_rate)
        return change_rate / self._tolerable_change_rate(loss / change_rate)


class RegressionRisk:
    """Estimates the share of the accuracy budget that a model of numbers uses, from a bound on its RMS error."""

    def __init__(self, calibration: Calibration, budget: AccuracyBudget) -> None:
        outputs = calibration.real_outputs
        self._float_outputs = calibration.validation_outputs
        self._real_count = calibration.real_validation_count
        self._max_loss = max(budget.max_loss, 1e-12)
        self._deviations = output_deviations(outputs)
        self._safety = _SAFETY_DEVIATIONS * math.sqrt(1 / self._real_count + 1 / budget.test_size)
        # The loss is relative to the outputs' variance, which has a sampling error too.
        self._variance_noise = np.square((outputs - outputs.mean(axis=0)) / self._deviations).mean(axis=1).std()

    def __call__(self, outputs: FloatArray) -> float:
        """Return the risk of a model with these outputs on the validation half. Up to 1 is within the budget."""
        squared_errors = np.square((outputs - self._float_outputs) / self._deviations).mean(axis=1)
        worse = max(squared_errors, squared_errors[: self._real_count], key=np.mean)
        bound = worse.mean() + self._safety * math.hypot(worse.std(), worse.mean() * self._variance_noise)
        return _SELECTION_BIAS * math.sqrt(bound) / self._max_loss
