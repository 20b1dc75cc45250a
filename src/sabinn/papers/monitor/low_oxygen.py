"""The alarm for SpO2 that stays low. It heeds neither the network, nor the heart, nor the rule for artefacts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sabinn.network import IntArray
from sabinn.papers.recordings.front_end import SPO2_MOST, TICK_HZ, WINDOW_TICKS, Stimulus

# An oximeter that has lost the finger sends 0, or little more.
LEAST_READING = 20
SECONDS_BITS = 6
# The count moves in the middle of each second, so never while a window's answer is on its way.
JUDGING_TICK = TICK_HZ // 2
PARAMETERS = {"low_oxygen_level": (0, SPO2_MOST), "low_oxygen_seconds": (1, 2**SECONDS_BITS - 1)}


@dataclass(frozen=True)
class LowOxygen:
    """A count goes up in each second whose sample is under `level`, and down in each whose sample is not.

    Oxygen is low from when the count reaches `seconds` until it is back at 0. Without a reading the count stands.
    """

    level: int = 80
    seconds: int = 5

    @classmethod
    def of(cls, parameters: Mapping[str, int]) -> Self:
        return cls(**{name.removeprefix("low_oxygen_"): value for name, value in parameters.items()})

    def low_ticks(self, stimulus: Stimulus) -> IntArray:
        """The judging ticks after which oxygen is low."""
        steps = np.zeros(stimulus.windows * WINDOW_TICKS // TICK_HZ + 1, np.int64)
        is_low, is_good = judge_sample(stimulus.samples, self.level)
        steps[(stimulus.sample_ticks + TICK_HZ - JUDGING_TICK) // TICK_HZ] = 1 * is_low - is_good
        count, low, found = 0, False, []
        for second, step in enumerate(steps[:-1].tolist()):
            count = min(max(count + step, 0), self.seconds)
            if low := count == self.seconds or (low and count > 0):
                found.append(second * TICK_HZ + JUDGING_TICK)
        return np.array(found, np.int64)

    def first_ticks(self, stimulus: Stimulus) -> dict[int, int]:
        """By window, the first tick in which oxygen is low. That may be left from the window before."""
        ticks = self.low_ticks(stimulus)
        ticks = np.union1d(ticks, ticks[(ticks + TICK_HZ) % WINDOW_TICKS < TICK_HZ] + TICK_HZ - JUDGING_TICK)
        windows, first = np.unique(ticks // WINDOW_TICKS, return_index=True)
        return {
            n: tick for n, tick in zip(windows.tolist(), ticks[first].tolist(), strict=True) if n < stimulus.windows
        }

    def rises(self, stimulus: Stimulus) -> list[int]:
        """The ticks that raise the alarm, which then stays up until a whole window has passed without low oxygen."""
        low_from = self.first_ticks(stimulus)
        return [tick for window, tick in low_from.items() if window - 1 not in low_from]


def judge_sample(sample: Any, level: Any) -> tuple[Any, Any]:
    """Whether a sample is low, and whether it is good. One that no oximeter could have measured is neither."""
    is_reading = (sample >= LEAST_READING) & (sample <= SPO2_MOST)
    return is_reading & (sample < level), is_reading & (sample >= level)
