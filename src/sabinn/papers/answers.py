"""All that a design says about one night, and what a user must be told of it."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from sabinn.design import Design
from sabinn.papers import apnea_mlp as training
from sabinn.papers.apnea_mlp.inputs import measures_of
from sabinn.papers.monitor import model, stimuli
from sabinn.papers.monitor.low_oxygen import LowOxygen
from sabinn.papers.recordings import Recording
from sabinn.papers.recordings.front_end import TICK_HZ, Stimulus, needs_beats
from sabinn.util import progress


@dataclass(frozen=True)
class Answers:
    design: Design
    night: Recording
    alarm_after: int
    low_oxygen: LowOxygen

    @cached_property
    def stimulus(self) -> Stimulus:
        return stimuli.of_recording(self.night)

    @cached_property
    def classes(self) -> list[int | None]:
        return training.predict(self.design.model, self.night)

    @cached_property
    def outputs(self) -> list[model.Outputs]:
        """Raises ModelError unless a monitor can hold the model."""
        return model.replay(self.design.model, self.stimulus, self.alarm_after, low_oxygen=self.low_oxygen)

    @cached_property
    def low_oxygen_s(self) -> list[int]:
        """When each alarm for it rises."""
        return [tick // TICK_HZ for tick in self.low_oxygen.rises(self.stimulus)]

    @property
    def lacks_beats(self) -> bool:
        features = [measure.feature for measure in measures_of(self.design.model.inputs)]
        return needs_beats(features) and not len(self.night.beats_s)

    def warn(self) -> None:
        """Of what a column of classes would hide."""
        if self.lacks_beats:
            progress.warn(f"{self.design.name} needs heart beats, and none were found; `monitor` needs only SpO2")
        if times := self.low_oxygen_s:
            low, count = self.low_oxygen, "once" if len(times) == 1 else f"{len(times)} times"
            progress.warn(
                f"low oxygen: SpO2 stayed under {low.level} % for {low.seconds} s or more {count}, "
                f"first {timedelta(seconds=times[0])} into the night"
            )
