"""Reproduce QKeras's quantisers as they work in inference, where none is stochastic.

QKeras stores float weights and quantises them at every call, so `quantise_weights` computes the weights that a layer
really uses. `quantise_activations` translates a quantiser that serves as an activation.
"""

import ast
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sabinn.frontends.builder import GraphBuilder, Tensor, UnsupportedError
from sabinn.frontends.graph import Activation, FloatArray, QuantParams
from sabinn.frontends.keras.saved import class_name
from sabinn.network.layer import MAX_WEIGHT

# The first parameters of each quantiser, in order, with their defaults.
_PARAMETERS: dict[str, dict[str, Any]] = {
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
_UNSUPPORTED_SETTINGS = ("elements_per_scale", "min_po2_exponent", "max_po2_exponent", "post_training_scale")
_QUANTISER_TEXT = re.compile(r"(quantized_\w+|(stochastic_)?(binary|ternary)|bernoulli)(\(|$)")
_MAX_TEXT_LENGTH = 400
_HARD_SIGMOID_ASSUMED = (
    "QKeras's quantized_sigmoid and quantized_tanh are taken to use its default, the hard sigmoid: a file does not "
    "record set_internal_sigmoid(), so if you called that, set use_real_sigmoid or use_real_tanh instead."
)
_MAX_BITS = 32
_MAX_UNROLLS = 100
_MIN_FLOAT32_EXPONENT = -126

# These are QKeras's own values.
_EPSILON = 1e-7
_SCALE_ITERATIONS = 5
_DEFAULT_TERNARY_THRESHOLD = 0.33


@dataclass(frozen=True)
class QKerasQuantiser:
    """A quantiser's class name and settings. Indexing gives a setting, or None if it is absent."""

    kind: str
    settings: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.settings.get(key)

    def scalar(self, key: str, default: float = 0) -> float:
        """Return a setting that must be the same for all channels."""
        values = np.unique(default if self[key] is None else self[key])
        if len(values) != 1:
            raise self.unsupported(f"with an {key} for each channel")
        return float(values[0])

    def unsupported(self, use: str) -> UnsupportedError:
        return UnsupportedError(
            f"the quantiser {self.kind} is not supported {use}; use quantized_bits or quantized_relu"
        )

    @property
    def sign_bits(self) -> int:
        return 1 if self["keep_negative"] else 0

    @property
    def is_binary(self) -> bool:
        """Whether only the sign of a value is kept."""
        return self.kind == "binary" or (self.kind == "quantized_bits" and self["bits"] == self.sign_bits)

    @property
    def has_auto_scale(self) -> bool:
        """Whether `alpha` names a rule that derives the scale from the values, rather than giving a number."""
        return isinstance(self["alpha"], str)

    @property
    def threshold(self) -> float:
        """The magnitude from which a ternary quantiser gives ±1."""
        return _DEFAULT_TERNARY_THRESHOLD if self["threshold"] is None else float(self["threshold"])

    def fixed_point(self) -> QuantParams:
        """Return the parameters of `quantized_bits` or `quantized_linear`, before `alpha` is applied."""
        count = 2 ** (self["bits"] - self.sign_bits)
        if count == 1:
            raise self.unsupported("with one bit")
        low = self.lowest_code(-count) if self.sign_bits else 0
        return QuantParams(2.0 ** self.scalar("integer") / count, 0, low, count - 1)

    def lowest_code(self, full_range_low: int) -> int:
        """Return the lowest code: a symmetric quantiser omits that of the full range."""
        return full_range_low + 1 if self["symmetric"] else full_range_low


def parse_quantiser(setting: Any) -> QKerasQuantiser | None:
    """Parse a quantiser's JSON entry or text. Return None for no setting, or for the name of a plain activation."""
    if isinstance(setting, dict):
        kind = class_name(setting)
        settings = setting["config"]
    elif setting and _QUANTISER_TEXT.match(setting):
        kind, settings = _parse_text(setting)
    else:
        return None
    if kind not in _PARAMETERS:
        raise UnsupportedError(f"its activation or quantiser {kind:.60} is not supported; use a standard one")
    quantiser = QKerasQuantiser(kind.removeprefix("stochastic_"), {**_PARAMETERS[kind], **settings})
    if quantiser["use_sigmoid"]:
        raise quantiser.unsupported("with use_sigmoid")
    for key in _UNSUPPORTED_SETTINGS:
        if quantiser[key] is not None:
            raise quantiser.unsupported(f"with {key}")
    if quantiser.scalar("qnoise_factor", 1) != 1:
        raise quantiser.unsupported("with a qnoise_factor other than 1")
    if not 1 <= quantiser.scalar("bits", 1) <= _MAX_BITS:
        raise quantiser.unsupported(f"with {quantiser['bits']} bits")
    return quantiser


def _parse_text(text: str) -> tuple[str, dict[str, Any]]:
    """Return the name and settings in text such as `quantized_bits(4, 0, alpha=1)`, without ever evaluating it."""
    source = text[:_MAX_TEXT_LENGTH] if "(" in text else f"{text}()"
    call = ast.parse(source, mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError(f"{text} is not a quantiser")
    parameters = _PARAMETERS.get(call.func.id, {})
    if parameters and len(call.args) > len(parameters):
        raise UnsupportedError(f"the quantiser {text:.60} has many arguments without names; name them")
    arguments = list(zip(parameters, call.args, strict=False))
    arguments += [(str(keyword.arg), keyword.value) for keyword in call.keywords]
    return call.func.id, {key: ast.literal_eval(value) for key, value in arguments}


def quantise_activations(builder: GraphBuilder, name: str, tensor: Tensor, quantiser: QKerasQuantiser) -> Tensor:
    """Apply a quantiser to a computed tensor."""
    if quantiser.has_auto_scale:
        raise UnsupportedError("its activation takes its scale from each batch; give the quantiser a number as alpha")
    alpha = quantiser.scalar("alpha", 1)
    count = 2 ** (quantiser["bits"] or 1)
    if quantiser.is_binary:
        signs = builder.activate(name, tensor, Activation("sign"))
        if quantiser["use_01"]:
            signs = signs.plus(1).times(0.5)
        return signs.times(alpha)
    match quantiser.kind:
        case "quantized_bits":
            return builder.quantise(name, tensor, quantiser.fixed_point()).times(alpha)
        case "quantized_linear":
            return builder.quantise(name, tensor.times(1 / alpha), quantiser.fixed_point()).times(alpha)
        case "quantized_relu":
            return _quantised_relu(builder, name, tensor, quantiser)
        case "ternary" if quantiser.threshold > 0:
            scale = 2 * quantiser.threshold
            return builder.quantise(name, tensor, QuantParams(scale, 0, -1, 1, "half_away")).times(alpha / scale)
        case "quantized_tanh" if "integer" not in quantiser.settings:  # with it, an older and different function
            if quantiser["use_real_tanh"]:
                tensor = builder.activate(name, tensor, Activation("tanh"))
            else:
                builder.assumptions.add(_HARD_SIGMOID_ASSUMED)
            low = quantiser.lowest_code(-(count // 2))
            return builder.quantise(name, tensor, QuantParams(2 / count, 0, low, count // 2 - 1))
        case "quantized_sigmoid":
            if quantiser["use_real_sigmoid"]:
                tensor = builder.activate(name, tensor, Activation("sigmoid"))
            else:
                builder.assumptions.add(_HARD_SIGMOID_ASSUMED)
                tensor = tensor.plus(1).times(0.5)
            return builder.quantise(name, tensor, QuantParams(1 / count, 0, quantiser.lowest_code(0), count - 1))
    raise quantiser.unsupported("in this form as an activation")


def _quantised_relu(builder: GraphBuilder, name: str, tensor: Tensor, quantiser: QKerasQuantiser) -> Tensor:
    slope = float(quantiser["negative_slope"])
    sign_bits = 1 if slope else 0
    count = 2 ** (quantiser["bits"] - sign_bits)
    has_unquantised_cap = quantiser["relu_upper_bound"] and quantiser["is_quantized_clip"] is False
    if slope * count % 1 or has_unquantised_cap:
        raise quantiser.unsupported("with a limit that falls between two codes")
    quant = QuantParams(2.0 ** quantiser.scalar("integer") / count, 0, -int(slope * count), count - 1)
    return builder.quantise(name, builder.activate(name, tensor, Activation("relu", slope)), quant)


def quantise_weights(
    values: FloatArray, setting: Any, keras_version: int, is_kernel: bool = False
) -> tuple[FloatArray, FloatArray | None]:
    """Apply the quantiser that `setting` describes, if any, to stored weights.

    Return the weights and their scales, which broadcast against them. The scales are None without a quantiser, or if
    the codes are too wide for the integer model.
    """
    quantiser = parse_quantiser(setting)
    if quantiser is None:
        if setting:
            raise ValueError(f"{setting} is not a quantiser")
        return values, None
    if is_kernel and quantiser.settings.get("alpha", 1) is None:
        # A QKeras layer makes this change to its kernel's quantiser.
        quantiser = replace(quantiser, settings={**quantiser.settings, "alpha": "auto_po2", "symmetric": True})
    codes, scale = _weight_codes(values, quantiser, keras_version)
    scales = np.where(scale > 0, scale, 1.0) if np.abs(codes).max() <= MAX_WEIGHT else None
    return codes * scale, scales


def _weight_codes(values: FloatArray, quantiser: QKerasQuantiser, keras_version: int) -> tuple[FloatArray, Any]:
    """Return the integer codes of weights, and the scale by which to multiply them."""
    is_auto = quantiser.has_auto_scale
    if is_auto and quantiser["alpha"] not in ("auto", "auto_po2"):
        raise quantiser.unsupported(f"with the alpha {quantiser['alpha']:.20}")
    alpha = 1 if is_auto or quantiser["alpha"] is None else np.asarray(quantiser["alpha"], np.float64)
    if quantiser.is_binary and not (is_auto and quantiser.kind == "quantized_bits"):
        negative_code = 0.0 if quantiser["use_01"] else -1.0
        codes = np.where(values < 0, negative_code, 1.0)
        return codes, _least_squares_scale(values, codes, quantiser) if is_auto else alpha
    match quantiser.kind:
        case "quantized_bits" if is_auto and quantiser["bits"] > 1:
            return _auto_scaled_bits(values, quantiser, keras_version)
        case "quantized_bits" if not is_auto:
            quant = quantiser.fixed_point()
            return quant.codes(values), quant.scale * alpha
        case "quantized_linear" if is_auto:
            return _auto_scaled_linear(values, quantiser)
        case "quantized_linear":
            quant = quantiser.fixed_point()
            return quant.codes(values / alpha), quant.scale * alpha
        case "ternary" if is_auto:
            return _auto_scaled_ternary(values, quantiser)
        case "ternary":
            return _ternary_codes(values, np.abs(values) >= np.float32(quantiser.threshold)), alpha
        case "quantized_po2" | "quantized_relu_po2" if not quantiser["negative_slope"]:
            return _power_of_two_codes(values, quantiser)
    raise quantiser.unsupported("in this form on weights")


def _ternary_codes(values: FloatArray, is_nonzero: Any) -> FloatArray:
    codes: FloatArray = np.sign(values) * np.where(is_nonzero, 1.0, 0.0)
    return codes


def _nearest_power_of_two(scale: FloatArray) -> FloatArray:
    return np.exp2(np.rint(np.log2(scale + _EPSILON)))


def _shared_axes(values: FloatArray, quantiser: QKerasQuantiser) -> tuple[int, ...]:
    """Return the axes along which weights share a scale."""
    scale_axes = np.ravel(-1 if quantiser["scale_axis"] is None else quantiser["scale_axis"]) % values.ndim
    return tuple(axis for axis in range(values.ndim) if axis not in scale_axes)


def _max_magnitude(values: FloatArray, quantiser: QKerasQuantiser) -> FloatArray:
    magnitude: FloatArray = np.abs(values).max(_shared_axes(values, quantiser) or None, keepdims=True)
    return magnitude


def _least_squares_scale(values: FloatArray, codes: FloatArray, quantiser: QKerasQuantiser) -> FloatArray:
    """Return the scale that brings the codes nearest to the values, as a power of two for `auto_po2`."""
    axes = _shared_axes(values, quantiser)
    scale: FloatArray = (values * codes).mean(axes, keepdims=True) / ((codes**2).mean(axes, keepdims=True) + _EPSILON)
    return _nearest_power_of_two(scale) if quantiser["alpha"] == "auto_po2" else scale


def _auto_scaled_bits(
    values: FloatArray, quantiser: QKerasQuantiser, keras_version: int
) -> tuple[FloatArray, FloatArray]:
    integer_range = 2.0 ** np.asarray(quantiser["integer"])
    max_code = 2 ** (quantiser["bits"] - 1) - 1
    values = values / integer_range

    def codes_at(scale: FloatArray) -> FloatArray:
        codes: FloatArray = np.sign(values) * np.fmin(np.floor(np.abs(values) / scale + 0.5), max_code)
        return codes

    scale = _max_magnitude(values, quantiser) / max_code
    if quantiser["alpha"] == "auto":
        return codes_at(scale), scale * integer_range
    scale = _nearest_power_of_two(scale)
    for _ in range(_SCALE_ITERATIONS):
        codes = codes_at(scale)
        scale = _least_squares_scale(values, codes, quantiser)
    if keras_version >= 3:
        codes = codes_at(scale)  # QKeras for Keras 3 rounds once more, with the last scale
    return codes, scale * integer_range


def _auto_scaled_linear(values: FloatArray, quantiser: QKerasQuantiser) -> tuple[FloatArray, FloatArray]:
    quant = replace(quantiser.fixed_point(), scale=1)
    spans = 2 * np.abs(values) if quantiser["keep_negative"] else np.maximum(values, 0)
    scale = np.maximum(_max_magnitude(spans, quantiser) / (quant.high - quant.low), _EPSILON)
    if quantiser["alpha"] == "auto_po2":
        scale = _nearest_power_of_two(scale)
        for _ in range(_SCALE_ITERATIONS):
            scale = _least_squares_scale(values, quant.codes(values / scale), quantiser)
    return quant.codes(values / scale), scale


def _auto_scaled_ternary(values: FloatArray, quantiser: QKerasQuantiser) -> tuple[FloatArray, FloatArray]:
    scale = 2 * _max_magnitude(values, quantiser) / 3
    if quantiser["alpha"] == "auto_po2":
        scale = _nearest_power_of_two(scale)
    for _ in range(min(quantiser["number_of_unrolls"] or _SCALE_ITERATIONS, _MAX_UNROLLS)):
        codes = _ternary_codes(values, np.abs(values) > scale / 2)
        scale = _least_squares_scale(values, codes, quantiser)
    return codes, scale


def _power_of_two_codes(values: FloatArray, quantiser: QKerasQuantiser) -> tuple[FloatArray, FloatArray]:
    """Round weights to powers of two. The smallest power in each channel becomes its scale."""
    is_signed = quantiser.kind == "quantized_po2"
    max_value = quantiser["max_value"]
    is_quadratic = quantiser["quadratic_approximation"]
    exponent_bits = quantiser["bits"]
    if is_signed:
        exponent_bits -= 1
    if max_value is None or max_value > 1:
        exponent_bits -= 1  # the exponent needs a sign bit
    limit = 2**exponent_bits

    magnitudes = np.abs(values) if is_signed else np.maximum(values, 0)
    logarithms = np.log2(np.clip(magnitudes, _EPSILON, max_value))
    round_logarithm = np.floor if quantiser["log2_rounding"] == "floor" else np.rint
    if is_quadratic:
        exponents = 2 * np.clip(round_logarithm(logarithms / 2), -limit, (limit - 1) // 2 * 2)
    else:
        exponents = np.clip(round_logarithm(logarithms), -limit, limit - 1)
    exponents = np.where(magnitudes < _EPSILON, -limit, exponents)
    powers = np.exp2(np.maximum(exponents, _MIN_FLOAT32_EXPONENT))
    scale = powers.min(_shared_axes(values, quantiser), keepdims=True)
    signed_powers = np.where(values < 0, -powers, powers) if is_signed else powers
    return signed_powers / scale, scale
