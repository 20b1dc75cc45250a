"""Render a night and its predictions as one self-contained HTML page."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sabinn.network import ModelError
from sabinn.papers.monitor.low_oxygen import MIN_READING
from sabinn.papers.night_predictions import NightPredictions
from sabinn.papers.recordings import WINDOW_S, Recording
from sabinn.papers.recordings.cleaning import clean_intervals
from sabinn.papers.recordings.clock import HOUR_S
from sabinn.papers.recordings.recording import MINUTE_S, FloatArray
from sabinn.papers.recordings.sensor_front_end import SPO2_MAX
from sabinn.report import charts, page
from sabinn.util.templates import render

_TEMPLATE = Path(__file__).parent / "templates" / "night.html.j2"
_RED = "#b91c1c"
_TEAL = "#0f766e"
_SLATE = "#475569"
_NEAR_BLACK = "#0f172a"
_MAX_POINTS = 3000
_PULSE_STEP_S = 5
_MAX_LISTED_ALARMS = 50


class _FlagRow(NamedTuple):
    """A row of the chart that marks some of the windows."""

    flagged: Sequence[bool]
    colour: str


def html(predictions: NightPredictions) -> str:
    """Return the page: summary figures, a chart of the night, and the list of alarms."""
    night = predictions.night
    classes = predictions.classes
    rows = _flag_rows(predictions)
    alarms = _flagged_spans(rows["alarm"].flagged) if "alarm" in rows else None
    alarm_table = []
    for start_s, end_s in (alarms or [])[:_MAX_LISTED_ALARMS]:
        had_low_oxygen = any(rows["low oxygen"].flagged[start_s // WINDOW_S : end_s // WINDOW_S])
        duration = f"{(end_s - start_s) / MINUTE_S:g} min"
        alarm_table.append((_format_time(night, start_s), duration, "low oxygen" if had_low_oxygen else "apnea"))
    cleaned = night.spo2.cleaned
    return render(
        _TEMPLATE,
        page.TEMPLATES,
        predictions=predictions,
        chart=page.data_uri(charts.as_svg(_draw_chart(predictions, rows)).encode(), "svg+xml"),
        hours=len(classes) * WINDOW_S / HOUR_S,
        windows_with_signal=len(classes) - classes.count(None),
        apnea_rate=_apnea_minutes_per_hour(classes),
        lowest_spo2=float(np.nanmin(cleaned)) if np.isfinite(cleaned).any() else None,
        alarms=alarms,
        alarm_table=alarm_table,
    )


def _flag_rows(predictions: NightPredictions) -> dict[str, _FlagRow]:
    """Return the rows of flags by label. There is no alarm row for a model that the monitor cannot run."""
    classes = predictions.classes
    low_windows = predictions.low_oxygen.first_low_ticks(predictions.stimulus)
    rows = {
        "apnea": _FlagRow([value == 1 for value in classes], charts.ORANGE),
        "low oxygen": _FlagRow([window in low_windows for window in range(len(classes))], _RED),
        "no signal": _FlagRow([value is None for value in classes], charts.GREY),
    }
    try:
        return {"alarm": _FlagRow([outputs.alarm for outputs in predictions.outputs], _NEAR_BLACK)} | rows
    except ModelError:
        return rows


def _flagged_spans(flagged: Sequence[bool]) -> list[tuple[int, int]]:
    """Return the start and end, in seconds, of each run of flagged windows."""
    edges_s = np.flatnonzero(np.diff([False, *flagged, False])) * WINDOW_S
    return list(zip(edges_s[::2].tolist(), edges_s[1::2].tolist(), strict=True))


def _apnea_minutes_per_hour(classes: Sequence[int | None]) -> float | None:
    """Return the rate over the windows that have signal, or None if there are none."""
    known = [value for value in classes if value is not None]
    return 60 * sum(known) / len(known) if known else None


def _format_time(night: Recording, seconds: float, *, with_seconds: bool = True) -> str:
    """Return the time of day if the night has a start time, or else the elapsed time."""
    if night.start:
        return (night.start + timedelta(seconds=seconds)).strftime("%H:%M:%S" if with_seconds else "%H:%M")
    minutes, second = divmod(round(seconds), MINUTE_S)
    text = f"{minutes // 60}:{minutes % 60:02d}"
    return f"{text}:{second:02d}" if with_seconds else text


def _draw_chart(predictions: NightPredictions, rows: dict[str, _FlagRow]) -> Axes:
    """Draw four plots on one time axis, in minutes, and return the first."""
    night = predictions.night
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    spo2_axes, pulse_axes, flag_axes, rate_axes = figure.subplots(4, sharex=True, height_ratios=(3, 2, 1.5, 1.5))
    _draw_spo2(spo2_axes, night, predictions.low_oxygen.level)
    _draw_pulse(pulse_axes, night)
    _draw_flags(flag_axes, rows)
    _draw_hourly_rate(rate_axes, predictions.classes)
    rate_axes.set_xlabel("Time" if night.start else "Hours and minutes from the start")
    rate_axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 3, 6, 10]))
    formatter = FuncFormatter(lambda minutes, _: _format_time(night, minutes * MINUTE_S, with_seconds=False))
    rate_axes.xaxis.set_major_formatter(formatter)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure.axes[0]


def _draw_envelope(axes: Axes, values: FloatArray, step_s: int, colour: str) -> None:
    """Plot a signal with min-max decimation, so that a long night loses no dip."""
    group = max(1, len(values) // _MAX_POINTS)
    groups = np.pad(values, (0, -len(values) % group), constant_values=np.nan).reshape(-1, group)
    extremes = np.column_stack([np.fmax.reduce(groups, axis=1), np.fmin.reduce(groups, axis=1)])
    minutes = np.arange(len(groups)).repeat(2) * group * step_s / MINUTE_S
    axes.plot(minutes, extremes.ravel(), color=colour, linewidth=0.7)


def _draw_spo2(axes: Axes, night: Recording, alarm_level: int) -> None:
    readings = night.spo2.readings
    _draw_envelope(axes, np.where((readings >= MIN_READING) & (readings <= SPO2_MAX), readings, np.nan), 1, charts.BLUE)
    if alarm_level:
        axes.axhline(alarm_level, color=_RED, linestyle=":", linewidth=1)
    axes.set_ylabel("SpO2, %")


def _draw_pulse(axes: Axes, night: Recording) -> None:
    ends_s, lengths_ms = clean_intervals(night.beats_s[night.beats_s >= 0])
    bins = (ends_s // _PULSE_STEP_S).astype(np.int64)
    counts = np.bincount(bins)
    sums_ms = np.bincount(bins, weights=lengths_ms)
    pulse_bpm = np.where(counts > 0, 60_000 * counts / np.maximum(sums_ms, 1), np.nan)
    if np.isfinite(pulse_bpm).any():
        _draw_envelope(axes, pulse_bpm, _PULSE_STEP_S, _TEAL)
    else:
        axes.text(0.5, 0.5, "no pulse was read", transform=axes.transAxes, ha="center", color=_SLATE)
        axes.set_yticks([])
    axes.set_ylabel("Pulse, bpm")


def _draw_flags(axes: Axes, rows: dict[str, _FlagRow]) -> None:
    for position, row in enumerate(rows.values()):
        bars = [(start_s / MINUTE_S, (end_s - start_s) / MINUTE_S) for start_s, end_s in _flagged_spans(row.flagged)]
        axes.broken_barh(bars, (position - 0.35, 0.7), color=row.colour, linewidth=0.3)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _draw_hourly_rate(axes: Axes, classes: Sequence[int | None]) -> None:
    windows_per_hour = HOUR_S // WINDOW_S
    window_minutes = WINDOW_S / MINUTE_S
    for first in range(0, len(classes), windows_per_hour):
        hour = classes[first : first + windows_per_hour]
        rate = _apnea_minutes_per_hour(hour)
        if rate is not None:
            width = len(hour) * window_minutes
            axes.bar(first * window_minutes, rate, width, align="edge", color=charts.ORANGE, edgecolor="white")
    axes.set(xlim=(0, len(classes) * window_minutes), ylim=(0, 60), ylabel="Apnea, min/h")
