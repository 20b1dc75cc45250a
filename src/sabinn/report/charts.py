"""Charts, as SVG text. They are drawn small, so that their lettering stays legible on a phone."""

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

BLUE, ORANGE, GREY = "#2563eb", "#d9480f", "#94a3b8"
_MOST_PIXELS = 256


def new_chart(across: str, up: str, size: tuple[float, float] = (4.2, 3.6)) -> Axes:
    axes = Figure(figsize=size, layout="constrained").add_subplot()
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def as_svg(axes: Axes) -> str:
    text, figure = io.StringIO(), axes.get_figure(root=True)
    assert figure
    # With a fixed salt and no date, the same chart gives the same text.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sabinn"}), warnings.catch_warnings():
        # The text stays text, so the reader's fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()


def roc_chart(curves: Mapping[str, Sequence[float]], size: tuple[float, float] = (4.2, 3.6)) -> Axes:
    """Each curve holds the sensitivity at even steps of the false alarm rate."""
    axes = new_chart("False alarm rate", "Sensitivity", size)
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    for label, found in curves.items():
        axes.plot([0, *np.linspace(0, 1, len(found))], [0, *found], label=label)
    axes.legend(loc="lower right", frameon=False, fontsize="small")
    return axes


def _in_units(item: Input, values: Any) -> Any:
    return item.measure.offset + item.measure.step * values if item.measure else values - 0.5


def boundary_chart(model: Model) -> Axes:
    """For two inputs and two classes: the class over the whole range, under the real windows that the model carries."""
    across, up = model.inputs
    titles = [f"{item.name}, {item.measure.unit}" if item.measure else item.name for item in (across, up)]
    axes = new_chart(titles[0], titles[1])
    steps = (np.linspace(item.min, item.max, min(item.max - item.min + 1, _MOST_PIXELS)) for item in (across, up))
    grid = np.stack(np.meshgrid(*steps), axis=-1).round().astype(np.int64)
    left, right, bottom, top = (_in_units(item, end) for item in (across, up) for end in (item.min, item.max + 1))
    axes.imshow(
        classify(model, grid.reshape(-1, 2)).reshape(grid.shape[:2]),
        cmap=ListedColormap(["#dbeafe", "#ffe8cc"]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="none",
    )
    if model.windows and model.windows.labels:
        inputs, labels = clamp(model, np.array(model.windows.inputs)), np.array(model.windows.labels)
        # The two labels stand side by side in their cell, so that neither hides the other.
        for label, colour, marker, place in ((0, BLUE, "o", 0.35), (1, ORANGE, "^", 0.65)):
            points, counts = np.unique(inputs[labels == label], axis=0, return_counts=True)
            x, y = _in_units(across, points[:, 0] + place), _in_units(up, points[:, 1] + 0.5)
            axes.scatter(x, y, 8 * np.sqrt(counts), colour, marker=marker, linewidths=0, label=f"labelled {label}")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return axes
