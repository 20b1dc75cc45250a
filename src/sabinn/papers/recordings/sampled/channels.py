"""A recording as a list of channels, whatever its format. Samples stay on disk until a channel is loaded."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from pathlib import Path

from sabinn.papers.recordings.recording import LONGEST_S, FloatArray
from sabinn.util.errors import InputError

# A day at 1,024 Hz fits, in 800 MB.
MOST_SAMPLES = 100_000_000
MOST_RATE_HZ = 100_000
_MOST_LISTED = 40


@dataclass(frozen=True)
class Channel:
    number: int
    """From 1, in the file's order."""
    label: str
    unit: str
    rate_hz: float
    read: Callable[[], FloatArray] = field(repr=False)
    fault: str = ""
    """Why it cannot be loaded. That matters only to one who needs it."""

    def __str__(self) -> str:
        return f"channel {self.number} {self.label!r} ({self.unit or 'no unit'}, {self.rate_hz:.4g} Hz)"


@dataclass(frozen=True)
class Source:
    path: Path
    format: str
    seconds: float
    channels: list[Channel]
    day: date | None
    time_of_day: time | None
    notes: list[str] = field(default_factory=list)
    """Flaws that cost nothing, or next to nothing."""
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.seconds <= LONGEST_S:
            raise InputError(
                f"{self.path}: length: spans {self.seconds / 86400:.4g} days, over the limit of {LONGEST_S // 86400}; "
                "check the header, or export a shorter stretch"
            )

    def __str__(self) -> str:
        start = self.start or (f"{self.time_of_day} of an unknown day" if self.time_of_day else "an unknown time")
        return f"{self.format}, {span(self.seconds)} from {start}"

    @property
    def start(self) -> datetime | None:
        return datetime.combine(self.day, self.time_of_day) if self.day and self.time_of_day else None

    def listing(self) -> str:
        listed = [f"{item.number} {item.label!r}" + (item.unit and f" in {item.unit}") for item in self.channels]
        rest = len(listed) - _MOST_LISTED
        return ", ".join(listed[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")

    def named(self, name: str, option: str) -> Channel:
        """The channel that the user's `option` names, by label or else by number."""
        name = name.strip()
        found = (
            [item for item in self.channels if item.label == name]
            or [item for item in self.channels if item.label.casefold() == name.casefold()]
            or [item for item in self.channels if str(item.number) == name]
        )
        if len(found) == 1:
            return found[0]
        cause = f"{len(found)} channels are" if found else "no channel is"
        raise InputError(f"{self.path}: {option}: {cause} called {name!r}; give a number from {self.listing()}")

    def fault(self, channel: Channel) -> str:
        """Why `channel` cannot be loaded, with the mend, or nothing."""
        if channel.rate_hz > MOST_RATE_HZ:
            return f"its rate is over the limit of {MOST_RATE_HZ:,} Hz; check the header"
        if (samples := channel.rate_hz * self.seconds) > MOST_SAMPLES:
            return f"it has {samples:,.0f} samples, over the limit of {MOST_SAMPLES:,}; export a shorter stretch"
        return channel.fault

    def load(self, channel: Channel) -> FloatArray:
        """Its samples from the recording's start, in its unit, with NaN where there are none."""
        if fault := self.fault(channel):
            raise InputError(f"{self.path}: {channel}: {fault}")
        return channel.read()


def span(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
