"""Translate the operators of the `ai.onnx.ml` domain: scikit-learn's scalers, linear models and class labels."""

from typing import Any

import numpy as np

from sabinn.frontends.builder import Tensor, UnsupportedError
from sabinn.frontends.graph import Activation
from sabinn.frontends.onnx.operands import OnnxOperator, Translator, Value


def _name_classes(op: OnnxOperator, labels: Any) -> None:
    """Record the labels that the file gives its classes, unless they are just the indices."""
    names = [label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels]
    if names != [str(index) for index in range(len(names))]:
        op.builder.class_names = tuple(names)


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
    _name_classes(op, op.attributes.get("classlabels_strings") or op.attributes.get("classlabels_ints", ()))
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
        _name_classes(op, op.constant(0).values.ravel().tolist())
        return index
    return op.value().rearrange(lambda values: values[..., op.integers(1)])


def _zip_map(op: OnnxOperator) -> Value:
    _name_classes(op, op.attributes.get("classlabels_strings") or op.attributes.get("classlabels_int64s", ()))
    return op.value()


OPERATORS: dict[str, Translator] = {
    "ArrayFeatureExtractor": _array_feature_extractor,
    "LinearClassifier": _linear_classifier,
    "LinearRegressor": _linear_regressor,
    "Normalizer": _normalizer,
    "SVMRegressor": _svm_regressor,
    "Scaler": _scaler,
    "ZipMap": _zip_map,
}
