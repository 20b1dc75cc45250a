"""Model the alarm for sustained low SpO2, which is independent of the network, the beats and artefact rejection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sabinn.network import IntArray
from sabinn.papers.recordings import WINDOW_S
from sabinn.papers.recordings.sensor_front_end import SPO2_MAX, TICK_HZ, WINDOW_TICKS, Stimulus

# An oximeter that has slipped off the finger sends 0, or little more.
MIN_READING = 20
SECONDS_BITS = 6
# The counter is updated in the middle of each second, so never while a window's prediction is in progress.
UPDATE_TICK = TICK_HZ // 2
# The range of each setting in the `parameters` of design.yaml.
PARAMETERS = {"low_oxygen_level": (0, SPO2_MAX), "low_oxygen_seconds": (1, 2**SECONDS_BITS - 1)}


@dataclass(frozen=True)
class LowOxygenAlarm:
    """The settings of the alarm, which is a saturating up/down counter with hysteresis.

    The counter goes up in each second whose sample is under `level`, goes down in each whose sample is not, and holds
    without a reading. Oxygen is low from when the counter reaches `seconds` until it is back at 0.
    """

    level: int = 80
    seconds: int = 5

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, int]) -> Self:
        """Build the settings from a design's parameters, with defaults for those that are absent."""
        return cls(**{name.removeprefix("low_oxygen_"): value for name, value in parameters.items()})

    def first_low_ticks(self, stimulus: Stimulus) -> dict[int, int]:
        """Return, for each window in which oxygen is low, the first tick in which it is."""
        ticks = self._low_update_ticks(stimulus)
        # Oxygen that is low at a window's last update is still low in the first tick of the next window.
        in_last_second = (ticks + TICK_HZ) % WINDOW_TICKS < TICK_HZ
        ticks = np.union1d(ticks, ticks[in_last_second] + TICK_HZ - UPDATE_TICK)
        windows, first_indices = np.unique(ticks // WINDOW_TICKS, return_index=True)
        pairs = zip(windows.tolist(), ticks[first_indices].tolist(), strict=True)
        return {window: tick for window, tick in pairs if window < stimulus.windows}

    def alarm_ticks(self, stimulus: Stimulus) -> list[int]:
        """Return the ticks at which the alarm rises. It stays high until a whole window passes without low oxygen."""
        first_ticks = self.first_low_ticks(stimulus)
        return [tick for window, tick in first_ticks.items() if window - 1 not in first_ticks]

    def _low_update_ticks(self, stimulus: Stimulus) -> IntArray:
        """Return the ticks of the counter updates after which oxygen is low."""
        is_low, is_normal = classify_sample(stimulus.samples, self.level)
        seconds = stimulus.windows * WINDOW_S
        # A sample that arrives after the update in its own second counts at the next one.
        increments = np.zeros(seconds + 1, np.int64)
        update_seconds = (stimulus.sample_ticks + TICK_HZ - UPDATE_TICK) // TICK_HZ
        increments[update_seconds] = np.select([is_low, is_normal], [1, -1], 0)
        count = 0
        low = False
        low_ticks = []
        for second, increment in enumerate(increments[:seconds].tolist()):
            count = min(max(count + increment, 0), self.seconds)
            low = count == self.seconds or (low and count > 0)
            if low:
                low_ticks.append(second * TICK_HZ + UPDATE_TICK)
        return np.array(low_ticks, np.int64)


DEFAULT_LOW_OXYGEN = LowOxygenAlarm()


def classify_sample(sample: Any, level: Any) -> tuple[Any, Any]:
    """Return whether an SpO2 sample is low, and whether it is normal. A value that is no real reading is neither."""
    is_reading = (sample >= MIN_READING) & (sample <= SPO2_MAX)
    return is_reading & (sample < level), is_reading & (sample >= level)
