"""What a user may say about a night's files, where they do not say it themselves."""

import re
from dataclasses import dataclass, fields
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from sabinn.util.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
RATES_HZ, _MOST_OFFSET_S = (0.001, 1000), 86400


@dataclass(frozen=True)
class Choices:
    """A channel is a table's column or a recording's signal, by its name or its number from 1."""

    spo2_channel: str | None = None
    beats_channel: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    rate: float | None = None
    beats_offset: float | None = None

    def __post_init__(self) -> None:
        for name, allowed in (("date_order", DATE_ORDERS), ("time_unit", tuple(UNITS_S))):
            if getattr(self, name) not in (None, *allowed):
                raise self._fault(name, f"one of {', '.join(allowed)}")
        for name, (low, high) in (("rate", RATES_HZ), ("beats_offset", (-_MOST_OFFSET_S, _MOST_OFFSET_S))):
            if (value := getattr(self, name)) is not None and not (
                isinstance(value, int | float) and low <= value <= high
            ):
                raise self._fault(name, f"a number from {low} to {high}")
        self.zone()

    def _fault(self, name: str, wanted: str) -> InputError:
        return InputError(f"--{name.replace('_', '-')}: is {getattr(self, name)!r:.40}; give {wanted}")

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Choices":
        known = [field.name for field in fields(cls)]
        if unknown := sorted(given.keys() - known):
            raise InputError(f"{unknown[0]}: is no option for reading a night; choose from {', '.join(known)}")
        columns = {name: str(value) for name, value in given.items() if name in known[:3] and value is not None}
        named: dict[str, Any] = given | columns
        return cls(**named)

    def zone(self) -> tzinfo | None:
        if self.time_zone is None:
            return None
        try:
            if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(\d\d?):?([0-5]\d)?", self.time_zone):
                return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
            return ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError, TypeError):
            raise self._fault("time_zone", "a name such as Europe/Berlin or UTC, or an offset such as +01:00") from None
