"""Classify a column by its heading, in the vocabulary of many devices and languages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from sabinn.util.tables import Table

ColumnKind = Literal["spo2", "intervals", "pulse", "time"]

# These patterns are searched in the output of `normalise`. The first kind that matches wins.
_KIND_PATTERNS: dict[ColumnKind, str] = {
    "spo2": r"\bs ?[pa] ?[o0] ?2|\bo ?2 ?sat|\bsat(s|o2)?\b|\bo2\b|\bosat|ox[iy]gen|\bblood ?ox|satura|sattigung"
    r"|sauerstoff|ossigen|zuurstof|\bsyre|血氧|酸素|산소|сатурац|кислород",
    "intervals": r"\br ?r ?(i|s|ms|\d|int\w*)?\b|\bibis?\b|\bbbi\b|\bppi\b|\b(nn|pp) ?(i|int\w*|ms)\b|^nn$"
    r"|inter ?beat|beat to beat|beat ?interval|间期|間隔",
    "pulse": r"\bpuls|\bpouls|\bpols|\bheart ?(rate|beat)|^heart$|\b(hr|pr|fc|hf|bpm|prbpm)\b|\bbeats (per )?min"
    r"|herzfreq|hartslag|cardia[cq]|battito|\bsyke|\btetno|脉|脈|心率|心拍|맥박|심박|пульс|чсс",
    "time": r"time|\bdate\b|^t( \w{1,3}){0,2}$|^ts$|\bepoch|\bunix|\butc\b|elapsed|since start|^(milli)?sec(ond)?s?$"
    r"|^millis$|^start$|\bclock|zeit|\bdatum|\bheure|\btemps\b|horodat"
    r"|\bfecha|\bhora|\btiempo|\btempo\b|^data( e |$)|\bora(rio)?\b"
    r"|tijd|\btid\b|\bdato\b|\baika|\bczas|时间|時間|時刻|日期|日付|日時|시간|날짜|время|дата",
}
# Columns that describe a signal, such as its quality or its alarm limit, and do not hold it.
_AUXILIARY = re.compile(
    r"remind|alarm|alert|limit|thresh|event|status|state|quality|confiden|valid|flag|error|\bok\b|\bsiq\b|\bcount\b"
    r"|\bindex|wave|pleth|amplitude|variab|pressure|transit|resp|breath|\bb?rpm\b|zone|\btz|utc offset"
    r"|\bmax|^min(imum)?\b"
    r"|\b(sp ?o2|hr) min$|lowest|highest|resting|\bsd|rmssd|\bend\b|creation|\bdrop|birth|提醒"
)
_UNIT_PATTERNS = {
    "ns": r"ns|nanos\w*",
    "us": r"us|μs|micros\w*",
    "ms": r"ms|msecs?|millis\w*|rrms",
    "s": r"s|secs?|seconds?|sek\w*|segundos",
    "min": r"mins?|minutes?",
    "h": r"h|hours?",
    "d": r"days?",
}
_ENDS_IN_TIME = re.compile(r"\b(time|timestamp|date)s?( \w{1,2})?$")


@lru_cache(maxsize=4096)
def normalise(heading: str) -> str:
    """Return the words of a heading in lower case, without accents, with camelCase split and single spaces."""
    without_accents = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading[:100]))
    camel_case_split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFC", without_accents))
    return " ".join(re.findall(r"[^\W_]+", camel_case_split.casefold()))


def key(heading: str) -> str:
    """Return a normalised heading without its spaces, for exact comparisons."""
    return normalise(heading).replace(" ", "")


def kind_of(heading: str) -> ColumnKind | None:
    """Return what a heading says that its column holds, or None if that is of no use here."""
    text = re.sub(r" column \d+$", "", normalise(heading))
    if text.replace(" ", "") == "ts":
        return "time"
    if _AUXILIARY.search(text):
        return None
    kinds = [kind for kind, pattern in _KIND_PATTERNS.items() if re.search(pattern, text)]
    # "Beat time" and "SpO2 timestamp" are times, but "RR time" may be an interval.
    if "time" in kinds and "intervals" not in kinds and _ENDS_IN_TIME.search(text):
        return "time"
    return kinds[0] if kinds else None


def unit_of(heading: str) -> str | None:
    """Return the unit of time that a heading names, as a key of `SECONDS_PER_UNIT`."""
    for unit, pattern in _UNIT_PATTERNS.items():
        if re.search(rf"\b({pattern})\b", normalise(heading)):
            return unit
    return None


def count_kinds(headings: Sequence[str]) -> int:
    """Return how many different kinds of column the headings name."""
    return len(set(map(kind_of, headings)) - {None})


def columns_of_kind(table: Table, kind: ColumnKind) -> list[str]:
    return [heading for heading in table.cells if kind_of(heading) == kind]


def find_column(table: Table, name: str) -> str | None:
    """Return the column that a user means: by its exact heading, its number from 1, or a unique loose match."""
    if name in table.cells:
        return name
    for number, heading in enumerate(table.cells, 1):
        if str(number) == name:
            return heading
    similar = [heading for heading in table.cells if key(heading) == key(name)]
    return similar[0] if len(similar) == 1 else None
