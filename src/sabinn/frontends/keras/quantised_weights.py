"""QKeras stores float weights and quantises them at each call. This gives the weights that it really uses."""

from dataclasses import replace
from typing import Any

import numpy as np

from sabinn.frontends.graph import Floats
from sabinn.frontends.keras.quantisers import Quantiser, parse
from sabinn.frontends.keras.saved import Saved
from sabinn.network.layer import MAX_WEIGHT

_EPSILON = 1e-7
_ROUNDS = 5


def _power_of_two(scale: Floats) -> Floats:
    return np.exp2(np.rint(np.log2(scale + _EPSILON)))


def _shared_axes(values: Floats, quantiser: Quantiser) -> tuple[int, ...]:
    """Those along which weights share a scale."""
    own = np.ravel(-1 if quantiser["scale_axis"] is None else quantiser["scale_axis"]) % values.ndim
    return tuple(axis for axis in range(values.ndim) if axis not in own)


def _fitted(values: Floats, levels: Floats, quantiser: Quantiser) -> Floats:
    """The scale by which the levels come nearest to the values."""
    axes = _shared_axes(values, quantiser)
    scale: Floats = (values * levels).mean(axes, keepdims=True) / ((levels**2).mean(axes, keepdims=True) + _EPSILON)
    return _power_of_two(scale) if quantiser["alpha"] == "auto_po2" else scale


def _greatest(values: Floats, quantiser: Quantiser) -> Floats:
    greatest: Floats = np.abs(values).max(_shared_axes(values, quantiser) or None, keepdims=True)
    return greatest


def _scaled_bits(values: Floats, quantiser: Quantiser, version: int) -> tuple[Floats, Floats]:
    unit, top = 2.0 ** np.asarray(quantiser["integer"]), 2 ** (quantiser["bits"] - 1) - 1
    values = values / unit

    def rounded(scale: Floats) -> Floats:
        levels: Floats = np.sign(values) * np.fmin(np.floor(np.abs(values) / scale + 0.5), top)
        return levels

    scale = _greatest(values, quantiser) / top
    if quantiser["alpha"] == "auto":
        return rounded(scale), scale * unit
    scale = _power_of_two(scale)
    for _ in range(_ROUNDS):
        scale = _fitted(values, levels := rounded(scale), quantiser)
    # QKeras for Keras 3 rounds once more, with the last scale.
    return rounded(scale) if version >= 3 else levels, scale * unit


def _scaled_linear(values: Floats, quantiser: Quantiser) -> tuple[Floats, Floats]:
    grid = replace(quantiser.grid(), step=1)
    reach = 2 * np.abs(values) if quantiser["keep_negative"] else np.maximum(values, 0)
    scale = np.maximum(_greatest(reach, quantiser) / (grid.high - grid.low), _EPSILON)
    if quantiser["alpha"] == "auto_po2":
        scale = _power_of_two(scale)
        for _ in range(_ROUNDS):
            scale = _fitted(values, grid.levels(values / scale), quantiser)
    return grid.levels(values / scale), scale


def _scaled_ternary(values: Floats, quantiser: Quantiser) -> tuple[Floats, Floats]:
    scale = 2 * _greatest(values, quantiser) / 3
    scale = _power_of_two(scale) if quantiser["alpha"] == "auto_po2" else scale
    for _ in range(min(quantiser["number_of_unrolls"] or _ROUNDS, 100)):
        levels = np.sign(values) * (np.abs(values) > scale / 2)
        scale = _fitted(values, levels, quantiser)
    return levels, scale


def _powers(values: Floats, quantiser: Quantiser) -> tuple[Floats, Floats]:
    signed, cap, squared = (
        quantiser.kind == "quantized_po2",
        quantiser["max_value"],
        quantiser["quadratic_approximation"],
    )
    span = 2 ** (quantiser["bits"] - signed - (cap is None or cap > 1))
    sizes = np.abs(values) if signed else np.maximum(values, 0)
    logs = np.log2(np.clip(sizes, _EPSILON, cap)) / (2 if squared else 1)
    whole = np.floor(logs) if quantiser["log2_rounding"] == "floor" else np.rint(logs)
    exponents = 2 * np.clip(whole, -span, (span - 1) // 2 * 2) if squared else np.clip(whole, -span, span - 1)
    powers = np.exp2(np.maximum(np.where(sizes < _EPSILON, -span, exponents), -126))
    least = powers.min(_shared_axes(values, quantiser), keepdims=True)
    return np.where(signed & (values < 0), -powers, powers) / least, least


def _levels(values: Floats, quantiser: Quantiser, version: int) -> tuple[Floats, Any]:
    """Whole numbers, and the step between them."""
    scaled = isinstance(quantiser["alpha"], str)
    if scaled and quantiser["alpha"] not in ("auto", "auto_po2"):
        raise quantiser.refusal(f"with the alpha {quantiser['alpha']:.20}")
    alpha = 1 if scaled or quantiser["alpha"] is None else np.asarray(quantiser["alpha"], np.float64)
    if quantiser.is_one_sign and not (scaled and quantiser.kind == "quantized_bits"):
        levels = np.where(values < 0, 0.0 if quantiser["use_01"] else -1.0, 1.0)
        return levels, _fitted(values, levels, quantiser) if scaled else alpha
    match quantiser.kind:
        case "quantized_bits" if scaled and quantiser["bits"] > 1:
            return _scaled_bits(values, quantiser, version)
        case "quantized_bits" | "quantized_linear" if not scaled:
            grid = quantiser.grid()
            return grid.levels(values / alpha if quantiser.kind == "quantized_linear" else values), grid.step * alpha
        case "quantized_linear":
            return _scaled_linear(values, quantiser)
        case "ternary" if scaled:
            return _scaled_ternary(values, quantiser)
        case "ternary":
            return np.sign(values) * (np.abs(values) >= np.float32(quantiser.threshold)), alpha
        case "quantized_po2" | "quantized_relu_po2" if not quantiser["negative_slope"]:
            return _powers(values, quantiser)
    raise quantiser.refusal("in this form on weights")


def quantise_weights(values: Floats, given: Any, layer: Saved, is_kernel: bool = False) -> tuple[Floats, Floats | None]:
    """The weights, and steps that broadcast against them, if they are small whole multiples of such."""
    quantiser = parse(given)
    if quantiser is None:
        if given:
            raise ValueError(f"{given} is no quantiser")
        return values, None
    if is_kernel and quantiser.settings.get("alpha", 1) is None:  # a layer makes this change to its kernel's quantiser
        quantiser = replace(quantiser, settings={**quantiser.settings, "alpha": "auto_po2", "symmetric": True})
    levels, step = _levels(values, quantiser, layer.version)
    return levels * step, np.where(step > 0, step, 1.0) if np.abs(levels).max() <= MAX_WEIGHT else None
