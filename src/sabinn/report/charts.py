"""Charts, as SVG text. They are drawn small, so that their lettering stays legible on a phone."""

import io
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#2563eb", "#d9480f", "#94a3b8"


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
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "sabinn"}):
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
