"""Draws charts as SVG. They are drawn small, so that their text stays legible on a phone."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from sabinn.network import Input, Model, clamp, classify

BLUE = "#2563eb"
ORANGE = "#d9480f"
GREY = "#94a3b8"
_DEFAULT_INCHES = (4.2, 3.6)
_CLASS_BACKGROUNDS = ["#dbeafe", "#ffe8cc"]
# Each class's colour, its marker, and how far across a code's cell the marker is, so that neither hides the other.
_CLASS_MARKERS = ((BLUE, "o", 0.35), (ORANGE, "^", 0.65))
_MAX_POINTS_PER_AXIS = 256


def new_chart(x_label: str, y_label: str, size: tuple[float, float] = _DEFAULT_INCHES) -> Axes:
    """Return empty axes on a figure of their own, whose `size` is in inches."""
    axes = Figure(figsize=size, layout="constrained").add_subplot()
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def as_svg(axes: Axes) -> str:
    """Return the figure of `axes` as SVG. It has a fixed salt and no date, so the same chart gives the same text."""
    figure = axes.get_figure(root=True)
    assert figure
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sabinn"}), warnings.catch_warnings():
        # The text stays text and is drawn with the reader's fonts, so Matplotlib's own need not have its glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return svg.getvalue()


def roc_chart(curves: Mapping[str, Sequence[float]], size: tuple[float, float] = _DEFAULT_INCHES) -> Axes:
    """Plot labelled ROC curves. Each holds the sensitivity at evenly spaced false positive rates from 0 to 1."""
    axes = new_chart("False positive rate", "Sensitivity", size)
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    for label, sensitivities in curves.items():
        false_positive_rates = np.linspace(0, 1, len(sensitivities))
        axes.plot([0, *false_positive_rates], [0, *sensitivities], label=label)
    axes.legend(loc="lower right", frameon=False, fontsize="small")
    return axes


def boundary_chart(model: Model) -> Axes:
    """Plot the decision boundary of a model with two inputs and two classes, with its labelled stored samples."""
    x_input, y_input = model.inputs
    axes = new_chart(_axis_label(x_input), _axis_label(y_input))
    mesh = np.meshgrid(_axis_codes(x_input), _axis_codes(y_input))
    codes = np.stack(mesh, axis=-1).round().astype(np.int64)
    classes = classify(model, codes.reshape(-1, 2)).reshape(codes.shape[:2])
    axes.imshow(
        classes,
        cmap=ListedColormap(_CLASS_BACKGROUNDS),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(*_axis_limits(x_input), *_axis_limits(y_input)),
        aspect="auto",
        interpolation="none",
    )
    if model.stored_samples and model.stored_samples.labels:
        samples = clamp(model, np.array(model.stored_samples.inputs))
        labels = np.array(model.stored_samples.labels)
        for label, (colour, marker, x_offset) in enumerate(_CLASS_MARKERS):
            points, counts = np.unique(samples[labels == label], axis=0, return_counts=True)
            x = _dequantise(x_input, points[:, 0] + x_offset)
            y = _dequantise(y_input, points[:, 1] + 0.5)
            axes.scatter(x, y, 8 * np.sqrt(counts), colour, marker=marker, linewidths=0, label=f"labelled {label}")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return axes


def _axis_label(model_input: Input) -> str:
    quantiser = model_input.quantiser
    return f"{model_input.name}, {quantiser.unit}" if quantiser else model_input.name


def _axis_codes(model_input: Input) -> np.ndarray:
    code_count = model_input.max - model_input.min + 1
    return np.linspace(model_input.min, model_input.max, min(code_count, _MAX_POINTS_PER_AXIS))


def _axis_limits(model_input: Input) -> tuple[float, float]:
    return _dequantise(model_input, model_input.min), _dequantise(model_input, model_input.max + 1)


def _dequantise(model_input: Input, codes: Any) -> Any:
    """Return the axis position at which each code's cell begins. With no input quantiser, it is centred on the code."""
    quantiser = model_input.quantiser
    return quantiser.offset + quantiser.step * codes if quantiser else codes - 0.5
