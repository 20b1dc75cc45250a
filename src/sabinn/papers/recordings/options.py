"""Define the options with which a user resolves what a night's files leave ambiguous."""

import re
from dataclasses import dataclass, fields
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from sabinn.util.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
MIN_RATE_HZ = 0.001
MAX_RATE_HZ = 1000

_MAX_OFFSET_S = 86400
_COLUMN_OPTIONS = ("spo2_channel", "beats_channel", "time_column")
_UTC_OFFSET = re.compile(r"(?:UTC|GMT)?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?")


@dataclass(frozen=True)
class ReadOptions:
    """The command-line options for reading a night, under the same names. A bad value raises InputError.

    A channel is a column of a table or a signal of a waveform file, given by its name or by its number from 1.
    """

    spo2_channel: str | None = None
    beats_channel: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    rate: float | None = None
    """Rows per second, for a table without times."""
    beats_offset: float | None = None
    """Seconds from the first SpO2 row to the first row of beats."""

    def __post_init__(self) -> None:
        self._check_choice("date_order", DATE_ORDERS)
        self._check_choice("time_unit", tuple(SECONDS_PER_UNIT))
        self._check_range("rate", MIN_RATE_HZ, MAX_RATE_HZ)
        self._check_range("beats_offset", -_MAX_OFFSET_S, _MAX_OFFSET_S)
        self.zone()

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "ReadOptions":
        """Build the options from an API call's keywords, in which a channel may also be an integer."""
        known = [field.name for field in fields(cls)]
        unknown = sorted(keywords.keys() - known)
        if unknown:
            raise InputError(f"{unknown[0]}: is not an option for reading a night; choose from {', '.join(known)}")
        values = dict(keywords)
        for name in _COLUMN_OPTIONS:
            if values.get(name) is not None:
                values[name] = str(values[name])
        return cls(**values)

    def zone(self) -> tzinfo | None:
        """Return the time zone that `time_zone` names, if it is set."""
        if self.time_zone is None:
            return None
        try:
            fixed = _UTC_OFFSET.fullmatch(self.time_zone)
            if not fixed:
                return ZoneInfo(self.time_zone)
            offset = timedelta(hours=int(fixed["hours"]), minutes=int(fixed["minutes"] or 0))
            return timezone(-offset if fixed["sign"] == "-" else offset)
        except (KeyError, ValueError, OSError, TypeError):
            raise self._error("time_zone", "a name such as Europe/Berlin or UTC, or an offset such as +01:00") from None

    def _check_choice(self, name: str, allowed: tuple[str, ...]) -> None:
        if getattr(self, name) not in (None, *allowed):
            raise self._error(name, f"one of {', '.join(allowed)}")

    def _check_range(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, int | float) and low <= value <= high):
            raise self._error(name, f"a number from {low} to {high}")

    def _error(self, name: str, wanted: str) -> InputError:
        return InputError(f"--{name.replace('_', '-')}: is {getattr(self, name)!r:.40}; give {wanted}")
