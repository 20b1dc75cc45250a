"""Compute what an apnea design predicts for one night, and warn of what a column of classes would hide."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from sabinn.design import Design
from sabinn.papers import apnea_mlp
from sabinn.papers.apnea_mlp.inputs import feature_quantisers
from sabinn.papers.monitor import stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygenAlarm
from sabinn.papers.monitor.model import Outputs, replay
from sabinn.papers.recordings import Recording
from sabinn.papers.recordings.sensor_front_end import TICK_HZ, Stimulus, needs_beats
from sabinn.util import progress


@dataclass(frozen=True)
class NightPredictions:
    """The predictions of a design for one night. Each is computed when it is first used."""

    design: Design
    night: Recording
    alarm_after: int
    low_oxygen: LowOxygenAlarm

    @cached_property
    def stimulus(self) -> Stimulus:
        return stimuli.from_recording(self.night)

    @cached_property
    def classes(self) -> list[int | None]:
        """The class of each window, or None where signal is missing."""
        return apnea_mlp.predict(self.design.model, self.night)

    @cached_property
    def outputs(self) -> list[Outputs]:
        """The monitor's outputs after each window. Raises ModelError if the monitor cannot run the model."""
        return replay(self.design.model, self.stimulus, self.alarm_after, low_oxygen=self.low_oxygen)

    @cached_property
    def low_oxygen_alarms_s(self) -> list[int]:
        """The second at which each low-oxygen alarm rises."""
        return [tick // TICK_HZ for tick in self.low_oxygen.alarm_ticks(self.stimulus)]

    @property
    def lacks_beats(self) -> bool:
        """Whether the model needs heartbeats and the night has none."""
        features = [quantiser.feature for quantiser in feature_quantisers(self.design.model.inputs)]
        return needs_beats(features) and not len(self.night.beats_s)

    def warn(self) -> None:
        """Print a warning if beats are missing, and one if oxygen was low."""
        if self.lacks_beats:
            progress.warn(f"{self.design.name} needs heart beats, and none were found; `monitor` needs only SpO2")
        alarms_s = self.low_oxygen_alarms_s
        if alarms_s:
            count = "once" if len(alarms_s) == 1 else f"{len(alarms_s)} times"
            progress.warn(
                f"low oxygen: SpO2 stayed under {self.low_oxygen.level} % for {self.low_oxygen.seconds} s or more "
                f"{count}, first {timedelta(seconds=alarms_s[0])} into the night"
            )
