"""What a user may say about a night's files, where they do not say it themselves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    """A channel is a table's column or a recording's signal, by its name or its number from 1."""

    spo2_channel: str | None = None
    beats_channel: str | None = None
