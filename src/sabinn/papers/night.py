"""An excerpt of a real night, stored in a monitor's model so that a build needs no recordings."""

from dataclasses import dataclass

from sabinn.network.validation import ModelError, as_list, as_object, check_integer, check_text

_MIN_SECONDS = 30
_MAX_SECONDS = 3600


@dataclass(frozen=True)
class Night:
    """A monitor's stimulus: the time of each heartbeat, and one SpO2 value per second, which is -1 where missing."""

    source: str
    beats_ms: tuple[int, ...]
    spo2: tuple[int, ...]

    @classmethod
    def from_dict(cls, content: object) -> "Night":
        """Read the `night` object of model.json. Raises ModelError."""
        fields = as_object("night", content, ["source", "beats_ms", "spo2"])
        beats_ms = as_list("night.beats_ms", fields["beats_ms"])
        spo2 = as_list("night.spo2", fields["spo2"])
        return cls(fields["source"], beats_ms, spo2)

    def check(self) -> None:
        """Validate the signals. Raises ModelError."""
        check_text("night.source", self.source)
        if not _MIN_SECONDS <= len(self.spo2) <= _MAX_SECONDS:
            remedy = f"give one a second, {_MIN_SECONDS} to {_MAX_SECONDS}"
            raise ModelError("night.spo2", f"has {len(self.spo2)} values; {remedy}")
        for index, value in enumerate(self.spo2):
            check_integer(f"night.spo2[{index}]", value, -1, 127)
        for index, value in enumerate(self.beats_ms):
            check_integer(f"night.beats_ms[{index}]", value, 0, 1000 * len(self.spo2))
