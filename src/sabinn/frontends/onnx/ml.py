"""Translate the operators of the `ai.onnx.ml` domain: scikit-learn's scalers, linear models and class labels."""

import numpy as np

from sabinn.frontends.builder import Tensor, UnsupportedError
from sabinn.frontends.graph import Activation
from sabinn.frontends.onnx.operands import OnnxOperator, Translator, Value


def _scaler(op: OnnxOperator) -> Value:
    centred = op.tensor().plus(np.negative(op.attributes.get("offset", 0)))
    return centred.times(op.attributes.get("scale", 1))


def _has_post_transform(op: OnnxOperator) -> bool:
    return bool(op.attributes.get("post_transform", "NONE") != "NONE")


def _linear_scores(op: OnnxOperator) -> Tensor:
    row = op.tensor().reshape(1, -1)
    weights = np.reshape(op.attributes["coefficients"], (-1, row.size)).T
    return op.builder.dense(op.name, row, weights, op.attributes.get("intercepts"))


def _linear_regressor(op: OnnxOperator) -> Value:
    if _has_post_transform(op):
        raise UnsupportedError("has a post_transform, which is not supported; export it without")
    return _linear_scores(op)


def _svm_regressor(op: OnnxOperator) -> Value:
    """Translate LinearSVR, which is exported with its weights as the coefficients and no support vectors."""
    if op.attributes.get("n_supports") or op.attributes.get("one_class") or _has_post_transform(op):
        raise UnsupportedError("has support vectors, which are not supported; use a linear model or an MLP")
    return _linear_scores(op).plus(op.attributes["rho"])


def _linear_classifier(op: OnnxOperator) -> list[Value]:
    """Return the label and the scores. No post-transform changes the scores' order, so both stand for the class."""
    scores = _linear_scores(op)
    if scores.size == 1:
        probability = op.builder.activate(op.name, scores, Activation("sigmoid"))
        return [probability, probability]
    label = scores.argmax()
    return [label, scores.softmax() if _has_post_transform(op) else label]


def _normalizer(op: OnnxOperator) -> Value:
    """Accept a normaliser only after a softmax, where it does not change the class."""
    if op.tensor().head != "softmax":
        raise UnsupportedError("divides by a norm of its input, which is not supported; use a StandardScaler")
    return op.value()


def _array_feature_extractor(op: OnnxOperator) -> Value:
    """Select columns of the input, or look up the winning class's name. A chip gives the class's index instead."""
    index = op.value(1)
    if isinstance(index, Tensor) and index.is_label:
        return index
    return op.value().rearrange(lambda values: values[..., op.integers(1)])


OPERATORS: dict[str, Translator] = {
    "ArrayFeatureExtractor": _array_feature_extractor,
    "LinearClassifier": _linear_classifier,
    "LinearRegressor": _linear_regressor,
    "Normalizer": _normalizer,
    "SVMRegressor": _svm_regressor,
    "Scaler": _scaler,
    "ZipMap": OnnxOperator.value,
}
