"""Describe a waveform file of any format as a list of channels, whose samples stay on disk until they are loaded."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, time
from pathlib import Path

from sabinn.papers.recordings.clock import DAY_S, format_duration
from sabinn.papers.recordings.recording import MAX_DURATION_DAYS, MAX_DURATION_S, FloatArray
from sabinn.util.errors import InputError

# This allows a day at 1,024 Hz, in 800 MB.
_MAX_SAMPLES = 100_000_000
_MAX_RATE_HZ = 100_000
_MAX_LISTED_CHANNELS = 40


@dataclass(frozen=True)
class Channel:
    """One signal of a waveform file. Load it through the file, which checks its size first."""

    number: int
    """Its position in the file, from 1."""
    label: str
    unit: str
    rate_hz: float
    read: Callable[[], FloatArray] = field(repr=False)
    defect: str = ""
    """Why it cannot be loaded, if it cannot. That is an error only if the channel is needed."""

    def __str__(self) -> str:
        return f"channel {self.number} {self.label!r} ({self.unit or 'no unit'}, {self.rate_hz:.4g} Hz)"


@dataclass(frozen=True)
class WaveformFile:
    """An opened waveform file."""

    path: Path
    format: str
    seconds: float
    """Its duration, including gaps."""
    channels: list[Channel]
    day: date | None
    time_of_day: time | None
    notes: list[str] = field(default_factory=list)
    """Flaws in the file that lose little or no signal."""
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.seconds <= MAX_DURATION_S:
            raise InputError(
                f"{self.path}: length: spans {self.seconds / DAY_S:.4g} days, over the limit of {MAX_DURATION_DAYS}; "
                "check the header, or export a shorter stretch"
            )

    def __str__(self) -> str:
        start = self.start or (f"{self.time_of_day} of an unknown day" if self.time_of_day else "an unknown time")
        return f"{self.format}, {format_duration(self.seconds)} from {start}"

    @property
    def start(self) -> datetime | None:
        return datetime.combine(self.day, self.time_of_day) if self.day and self.time_of_day else None

    def describe_channels(self) -> str:
        """Return the number, label and unit of each channel, for an error message."""
        entries = []
        for channel in self.channels[:_MAX_LISTED_CHANNELS]:
            unit = f" in {channel.unit}" if channel.unit else ""
            entries.append(f"{channel.number} {channel.label!r}{unit}")
        unlisted = len(self.channels) - len(entries)
        return ", ".join(entries) + (f" and {unlisted} more" if unlisted else "")

    def channel_named(self, name: str, option: str) -> Channel:
        """Return the channel that the user named with `option`, by label or by number. Raises InputError."""
        name = name.strip()
        matches = (
            [channel for channel in self.channels if channel.label == name]
            or [channel for channel in self.channels if channel.label.casefold() == name.casefold()]
            or [channel for channel in self.channels if str(channel.number) == name]
        )
        if len(matches) == 1:
            return matches[0]
        cause = f"{len(matches)} channels are" if matches else "no channel is"
        raise InputError(
            f"{self.path}: {option}: {cause} called {name!r}; give a number from {self.describe_channels()}"
        )

    def load_error(self, channel: Channel) -> str:
        """Return why `channel` cannot be loaded, with the remedy, or an empty string if it can."""
        if channel.rate_hz > _MAX_RATE_HZ:
            return f"its rate is over the limit of {_MAX_RATE_HZ:,} Hz; check the header"
        samples = channel.rate_hz * self.seconds
        if samples > _MAX_SAMPLES:
            return f"it has {samples:,.0f} samples, over the limit of {_MAX_SAMPLES:,}; export a shorter stretch"
        return channel.defect

    def load(self, channel: Channel) -> FloatArray:
        """Return all samples of a channel in its physical unit, with NaN in gaps. Raises InputError."""
        error = self.load_error(channel)
        if error:
            raise InputError(f"{self.path}: {channel}: {error}")
        return channel.read()
