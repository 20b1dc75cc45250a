"""The table of channels: how each finished sum is biased, and where the work goes after it."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sabinn.network import Model
from sabinn.network.steps import Step
from sabinn.rtl.mac.schedule import Schedule
from sabinn.rtl.mac.tables import Table
from sabinn.rtl.mac.weights import groups_of


def _biases(step: Step, schedule: Schedule) -> list[int]:
    """They also take back what the lifts of the values add to a sum."""
    lifts = np.repeat([schedule.encodings[n].lift for n in step.sources], [*map(math.prod, step.views)])
    if step.takes_maximum:
        return [-int(lifts[0])] * step.shape[2]
    # Padding has the index -1, and the lift of its one source.
    by_channel = np.repeat(lifts[step.wiring.taps[0]], step.shape[2] // step.wiring.taps.shape[1], axis=0)
    biases: list[int] = (step.bias - (by_channel * step.weights.T).sum(axis=1)).tolist()
    return biases


def _steering(schedule: Schedule, units: int) -> dict[str, Sequence[int | None]]:
    rows: dict[tuple[int, int], dict[str, int]] = {}
    for task in {(task.tensor, task.channels): task for task in schedule.tasks}.values():
        if step := task.step:
            (groups, members), run, moves = groups_of(step, task), task.segments[0], step.shape[1] > 1
            for place, channel in enumerate(task.channels):
                group_ends, column_ends = (place + 1) % members == 0, channel == task.channels[-1]
                to_next_column = moves * run.column_step - (groups - 1) * run.inner
                rows[task.tensor, channel] = {
                    "batch_ends": int(group_ends or (place % members + 1) % units == 0),
                    "column_ends": int(column_ends),
                    "channel_hop": moves * to_next_column if column_ends else group_ends * run.inner,
                    "write_hop": 1 + moves * column_ends * (step.shape[2] - len(task.channels)),
                }
    columns = defaultdict[str, list[int | None]](list)
    for key in sorted(rows):
        for name, value in rows[key].items():
            columns[name].append(value)
    return dict(columns)


def channel_table(model: Model, schedule: Schedule, units: int, total_bits: int) -> Table:
    """A row for each channel of each layer in turn. A bias lifts its sum by half the total's range, and may wrap."""
    half = 1 << total_bits - 1
    biases = [(bias + half) % (2 * half) for step in model.steps for bias in _biases(step, schedule)]
    return Table("channels", {"bias": biases, **_steering(schedule, units)})
