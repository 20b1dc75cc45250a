"""A night as one HTML file, with its picture inside it."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sabinn.network import ModelError
from sabinn.papers.answers import Answers
from sabinn.papers.monitor.low_oxygen import LEAST_READING
from sabinn.papers.recordings import WINDOW_S, Recording
from sabinn.papers.recordings.cleaning import clean_intervals
from sabinn.papers.recordings.front_end import SPO2_MOST
from sabinn.papers.recordings.recording import MINUTE_S, FloatArray
from sabinn.report import charts, page
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "night.html.j2"
_HOUR_S, _RED = 3600, "#b91c1c"
_MOST_POINTS, _PULSE_S, _MOST_LISTED = 3000, 5, 50


def _clock(night: Recording, seconds: float, *, whole: bool = True) -> str:
    if night.start:
        return f"{night.start + timedelta(seconds=seconds):%H:%M:%S}"[: None if whole else -3]
    minutes, second = divmod(round(seconds), MINUTE_S)
    return f"{minutes // 60}:{minutes % 60:02d}" + f":{second:02d}" * whole


def _trace(axes: Axes, values: FloatArray, step_s: int, colour: str) -> None:
    """A long night is drawn by the lowest and highest value of each stretch, so that no dip is lost."""
    group = max(1, len(values) // _MOST_POINTS)
    rows = np.pad(values, (0, -len(values) % group), constant_values=np.nan).reshape(-1, group)
    ends = np.column_stack([np.fmax.reduce(rows, axis=1), np.fmin.reduce(rows, axis=1)])
    axes.plot(np.arange(len(rows)).repeat(2) * group * step_s / MINUTE_S, ends.ravel(), color=colour, linewidth=0.7)


def _pulse(night: Recording) -> FloatArray:
    ends_s, lengths_ms = clean_intervals(night.beats_s[night.beats_s >= 0])
    places = (ends_s // _PULSE_S).astype(np.int64)
    counts, sums = np.bincount(places), np.bincount(places, lengths_ms)
    return np.where(counts > 0, 60_000 * counts / np.maximum(sums, 1), np.nan)


def _runs(flags: Sequence[bool]) -> list[tuple[int, int]]:
    """The start and end of each run of windows, in seconds."""
    edges = np.flatnonzero(np.diff([False, *flags, False])) * WINDOW_S
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _rate(classes: Sequence[int | None]) -> float | None:
    """Apnea minutes in an hour with signal."""
    answered = [value for value in classes if value is not None]
    return MINUTE_S * sum(answered) / len(answered) if answered else None


def _picture(answers: Answers, spo2: FloatArray, rows: dict[str, tuple[Sequence[bool], str]]) -> Axes:
    night, classes = answers.night, answers.classes
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    oxygen, pulse, flags, hours = figure.subplots(4, sharex=True, height_ratios=(3, 2, 1.5, 1.5))
    _trace(oxygen, spo2, 1, charts.BLUE)
    if answers.low_oxygen.level:
        oxygen.axhline(answers.low_oxygen.level, color=_RED, linestyle=":", linewidth=1)
    if np.isfinite(rates := _pulse(night)).any():
        _trace(pulse, rates, _PULSE_S, "#0f766e")
    else:
        pulse.text(0.5, 0.5, "no pulse was read", transform=pulse.transAxes, ha="center", color="#475569")
        pulse.set_yticks([])
    for place, (flagged, colour) in enumerate(rows.values()):
        spans = [(start / MINUTE_S, (end - start) / MINUTE_S) for start, end in _runs(flagged)]
        flags.broken_barh(spans, (place - 0.35, 0.7), color=colour, linewidth=0.3)
    flags.set_yticks(range(len(rows)), list(rows))
    flags.set_ylim(len(rows) - 0.5, -0.5)
    for first in range(0, len(classes), _HOUR_S // WINDOW_S):
        hour = classes[first : first + _HOUR_S // WINDOW_S]
        if (rate := _rate(hour)) is not None:
            start, length = (count * WINDOW_S / MINUTE_S for count in (first, len(hour)))
            hours.bar(start, rate, length, align="edge", color=charts.ORANGE, edgecolor="white")
    minutes = len(classes) * WINDOW_S / MINUTE_S
    hours.set(
        xlim=(0, minutes), ylim=(0, MINUTE_S), xlabel="Time" if night.start else "Hours and minutes from the start"
    )
    hours.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 3, 6, 10]))
    hours.xaxis.set_major_formatter(FuncFormatter(lambda at, _: _clock(night, at * MINUTE_S, whole=False)))
    for axes, label in ((oxygen, "SpO2, %"), (pulse, "Pulse, a minute"), (flags, ""), (hours, "Apnea, min/h")):
        axes.set_ylabel(label)
        axes.spines[["top", "right"]].set_visible(False)
    first_axes: Axes = oxygen
    return first_axes


def html(answers: Answers) -> str:
    night, classes, readings = answers.night, answers.classes, answers.night.spo2.readings
    spo2 = np.where((readings >= LEAST_READING) & (readings <= SPO2_MOST), readings, np.nan)
    low = answers.low_oxygen.first_ticks(answers.stimulus)
    rows: dict[str, tuple[Sequence[bool], str]] = {
        "apnea": ([value == 1 for value in classes], charts.ORANGE),
        "low oxygen": ([window in low for window in range(len(classes))], _RED),
        "no signal": ([value is None for value in classes], charts.GREY),
    }
    alarms: list[Any] | None
    try:
        rows = {"alarm": ([item.alarm for item in answers.outputs], "#0f172a")} | rows
        alarms = _runs(rows["alarm"][0])
    except ModelError:
        alarms = None
    return render(
        _TEMPLATE,
        page.TEMPLATES,
        answers=answers,
        picture=page.embedded(charts.as_svg(_picture(answers, spo2, rows)).encode(), "svg+xml"),
        hours=len(classes) * WINDOW_S / _HOUR_S,
        answered=sum(value is not None for value in classes),
        rate=_rate(classes),
        lowest=float(np.nanmin(night.spo2.cleaned)) if np.isfinite(night.spo2.cleaned).any() else None,
        alarms=alarms,
        listed=[
            (
                _clock(night, start),
                f"{(end - start) / MINUTE_S:g} min",
                "low oxygen" if any(rows["low oxygen"][0][start // WINDOW_S : end // WINDOW_S]) else "apnea",
            )
            for start, end in (alarms or [])[:_MOST_LISTED]
        ],
    )
