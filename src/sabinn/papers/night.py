"""The stretch of a real night that a monitor's model carries, so that a build needs no recordings."""

from dataclasses import dataclass

from sabinn.network.fields import ModelError, as_list, as_object, check_integer, check_text

_LEAST_SECONDS, _MOST_SECONDS = 30, 3600


@dataclass(frozen=True)
class Night:
    """`spo2` has a value a second, or -1."""

    source: str
    beats_ms: tuple[int, ...]
    spo2: tuple[int, ...]

    @classmethod
    def from_dict(cls, content: object) -> "Night":
        fields = as_object("night", content, ["source", "beats_ms", "spo2"])
        return cls(fields["source"], *(as_list(f"night.{key}", fields[key]) for key in ("beats_ms", "spo2")))

    def check(self) -> None:
        check_text("night.source", self.source)
        if not _LEAST_SECONDS <= len(self.spo2) <= _MOST_SECONDS:
            mend = f"give one a second, {_LEAST_SECONDS} to {_MOST_SECONDS}"
            raise ModelError("night.spo2", f"has {len(self.spo2)} values; {mend}")
        for index, value in enumerate(self.spo2):
            check_integer(f"night.spo2[{index}]", value, -1, 127)
        for index, value in enumerate(self.beats_ms):
            check_integer(f"night.beats_ms[{index}]", value, 0, 1000 * len(self.spo2))
