"""QKeras's quantisers as they work in inference, where none is stochastic."""

import ast
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sabinn.frontends.builder import Builder, Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, Grid
from sabinn.frontends.keras.saved import kind_of

# Each one's first arguments, in order, with their defaults.
_ARGUMENTS: dict[str, dict[str, Any]] = {
    "quantized_bits": {"bits": 8, "integer": 0, "symmetric": 0, "keep_negative": True, "alpha": None},
    "quantized_linear": {"bits": 8, "integer": 0, "symmetric": 1, "keep_negative": True, "alpha": None},
    "quantized_relu": {"bits": 8, "integer": 0, "use_sigmoid": 0, "negative_slope": 0},
    "quantized_tanh": {"bits": 8, "use_stochastic_rounding": False, "symmetric": False, "use_real_tanh": False},
    "quantized_sigmoid": {"bits": 8, "symmetric": False, "use_real_sigmoid": False},
    "quantized_po2": {"bits": 8, "max_value": None, "use_stochastic_rounding": False, "quadratic_approximation": False},
    "quantized_relu_po2": {"bits": 8, "max_value": None, "negative_slope": 0},
    "binary": {"use_01": False, "alpha": None},
    "ternary": {"alpha": None, "threshold": None},
    "stochastic_binary": {"alpha": None},
    "stochastic_ternary": {"alpha": None, "threshold": None},
}
_UNSUPPORTED_SETTINGS = (
    "use_sigmoid",
    "elements_per_scale",
    "min_po2_exponent",
    "max_po2_exponent",
    "post_training_scale",
)
_MOST_BITS = 32


@dataclass(frozen=True)
class Quantiser:
    kind: str
    settings: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.settings.get(key)

    def refusal(self, use: str) -> UnsupportedError:
        return UnsupportedError(
            f"the quantiser {self.kind} is not supported {use}; use quantized_bits or quantized_relu"
        )

    @property
    def is_one_sign(self) -> bool:
        return self.kind == "binary" or (self.kind == "quantized_bits" and self["bits"] == bool(self["keep_negative"]))

    @property
    def threshold(self) -> float:
        return 0.33 if self["threshold"] is None else float(self["threshold"])

    def grid(self) -> Grid:
        """Of `quantized_bits` and `quantized_linear`, before `alpha`."""
        signed = bool(self["keep_negative"])
        count = 2 ** (self["bits"] - signed)
        if count == 1:
            raise self.refusal("with one bit")
        return Grid(2.0 ** _one(self, "integer") / count, 0, signed * (bool(self["symmetric"]) - count), count - 1)


def _one(quantiser: Quantiser, key: str, default: float = 0) -> float:
    values = np.unique(default if quantiser[key] is None else quantiser[key])
    if len(values) != 1:
        raise quantiser.refusal(f"with an {key} for each channel")
    return float(values[0])


def _from_text(text: str) -> tuple[str, dict[str, Any]]:
    """Such as `quantized_bits(4, 0, alpha=1)`. It is parsed, and never evaluated."""
    call = ast.parse(text[:400] if "(" in text else f"{text}()", mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError(f"{text} is no quantiser")
    names = _ARGUMENTS.get(call.func.id, {})
    if names and len(call.args) > len(names):
        raise UnsupportedError(f"the quantiser {text:.60} has many arguments without names; name them")
    given = [*zip(names, call.args, strict=False), *((str(item.arg), item.value) for item in call.keywords)]
    return call.func.id, {key: ast.literal_eval(value) for key, value in given}


def parse(given: Any) -> Quantiser | None:
    """None for no quantiser, or the name of a plain activation."""
    if isinstance(given, dict):
        kind, settings = kind_of(given), given["config"]
    elif given and re.match(r"(quantized_\w+|(stochastic_)?(binary|ternary)|bernoulli)(\(|$)", given):
        kind, settings = _from_text(given)
    else:
        return None
    if kind not in _ARGUMENTS:
        raise UnsupportedError(f"its activation or quantiser {kind:.60} is not supported; use a standard one")
    quantiser = Quantiser(kind.removeprefix("stochastic_"), {**_ARGUMENTS[kind], **settings})
    for key in _UNSUPPORTED_SETTINGS:
        if quantiser[key] is not None and (key != "use_sigmoid" or quantiser[key]):
            raise quantiser.refusal(f"with {key}")
    if _one(quantiser, "qnoise_factor", 1) != 1:
        raise quantiser.refusal("with a qnoise_factor other than 1")
    if not 1 <= _one(quantiser, "bits", 1) <= _MOST_BITS:
        raise quantiser.refusal(f"with {quantiser['bits']} bits")
    return quantiser


def _rectified(builder: Builder, name: str, tensor: Tensor, quantiser: Quantiser) -> Tensor:
    slope = float(quantiser["negative_slope"])
    count = 2 ** (quantiser["bits"] - bool(slope))
    if slope * count % 1 or (quantiser["relu_upper_bound"] and quantiser["is_quantized_clip"] is False):
        raise quantiser.refusal("with a limit that lies between its levels")
    grid = Grid(2.0 ** _one(quantiser, "integer") / count, 0, -int(slope * count), count - 1)
    return builder.quantise(name, builder.activate(name, tensor, Activation("relu", slope)), grid)


def quantise_values(builder: Builder, name: str, tensor: Tensor, quantiser: Quantiser) -> Tensor:
    """As an activation."""
    if isinstance(quantiser["alpha"], str):
        raise UnsupportedError("its activation takes its scale from each batch; give the quantiser a number as alpha")
    alpha, count = _one(quantiser, "alpha", 1), 2 ** (quantiser["bits"] or 1)
    if quantiser.is_one_sign:
        signs = builder.activate(name, tensor, Activation("sign"))
        return (signs.plus(1).times(0.5) if quantiser["use_01"] else signs).times(alpha)
    match quantiser.kind:
        case "quantized_bits":
            return builder.quantise(name, tensor, quantiser.grid()).times(alpha)
        case "quantized_linear":
            return builder.quantise(name, tensor.times(1 / alpha), quantiser.grid()).times(alpha)
        case "quantized_relu":
            return _rectified(builder, name, tensor, quantiser)
        case "ternary" if quantiser.threshold > 0:
            step = 2 * quantiser.threshold
            return builder.quantise(name, tensor, Grid(step, 0, -1, 1, "half_away")).times(alpha / step)
        case "quantized_tanh" if "integer" not in quantiser.settings:  # with it, an older and different function
            curve = builder.activate(name, tensor, Activation("tanh")) if quantiser["use_real_tanh"] else tensor
            return builder.quantise(
                name, curve, Grid(2 / count, 0, bool(quantiser["symmetric"]) - count // 2, count // 2 - 1)
            )
        case "quantized_sigmoid":
            real = quantiser["use_real_sigmoid"]
            curve = builder.activate(name, tensor, Activation("sigmoid")) if real else tensor.plus(1).times(0.5)
            return builder.quantise(name, curve, Grid(1 / count, 0, int(bool(quantiser["symmetric"])), count - 1))
    raise quantiser.refusal("in this form as an activation")
