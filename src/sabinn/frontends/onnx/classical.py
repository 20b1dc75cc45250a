"""The operators of `ai.onnx.ml`, in which scikit-learn's scalers, linear models and labels arrive."""

import numpy as np

from sabinn.frontends.builder import Tensor, UnsupportedError
from sabinn.frontends.graph import Activation
from sabinn.frontends.onnx.call import Call, Operator, Value


def _scaler(call: Call) -> Value:
    return call.tensor().plus(np.negative(call.attributes.get("offset", 0))).times(call.attributes.get("scale", 1))


def _scores(call: Call) -> Tensor:
    rows = call.tensor().reshape(1, -1)
    weights = np.reshape(call.attributes["coefficients"], (-1, rows.size)).T
    return call.builder.dense(call.name, rows, weights, call.attributes.get("intercepts"))


def _regressor(call: Call) -> Value:
    if call.attributes.get("post_transform", "NONE") != "NONE":
        raise UnsupportedError("has a post_transform, which is not supported; export it without")
    return _scores(call)


def _support_vectors(call: Call) -> Value:
    """LinearSVR arrives so, with its weights as the coefficients."""
    given = call.attributes
    if given.get("n_supports") or given.get("one_class") or given.get("post_transform", "NONE") != "NONE":
        raise UnsupportedError("has support vectors, which are not supported; use a linear model or an MLP")
    return _scores(call).plus(given["rho"])


def _classifier(call: Call) -> list[Value]:
    """The label, and the scores. No transform changes their order, so both stand for the class."""
    scores = _scores(call)
    if scores.size == 1:
        chance = call.builder.activate(call.name, scores, Activation("sigmoid"))
        return [chance, chance]
    return [
        scores.argmax(),
        scores.argmax() if call.attributes.get("post_transform", "NONE") == "NONE" else scores.softmax(),
    ]


def _normaliser(call: Call) -> Value:
    if call.tensor().closing != "softmax":
        raise UnsupportedError("divides by a norm of its input, which is not supported; use a StandardScaler")
    return call.value()


def _pick(call: Call) -> Value:
    """Columns of the input, or the name of the winning class. A chip gives the class's place among the names."""
    index = call.value(1)
    if isinstance(index, Tensor) and index.is_label:
        return index
    return call.value().moved(lambda values: values[..., call.whole(1)])


OPERATORS: dict[str, Operator] = {
    "ArrayFeatureExtractor": _pick,
    "LinearClassifier": _classifier,
    "LinearRegressor": _regressor,
    "Normalizer": _normaliser,
    "SVMRegressor": _support_vectors,
    "Scaler": _scaler,
    "ZipMap": Call.value,
}
