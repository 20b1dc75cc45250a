"""What a column's heading says that it holds, in the words of many devices and languages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from sabinn.util.table import Table

Kind = Literal["spo2", "intervals", "pulse", "time"]

# Patterns are sought in a heading's words: lower case, without accents, parted by one space. The first kind wins.
_KINDS: dict[Kind, str] = {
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
# Columns about a signal, which are not the signal.
_ASIDE = re.compile(
    r"remind|alarm|alert|limit|thresh|event|status|state|quality|confiden|valid|flag|error|\bok\b|\bsiq\b|\bcount\b"
    r"|\bindex|wave|pleth|amplitude|variab|pressure|transit|resp|breath|\bb?rpm\b|zone|\btz|utc offset"
    r"|\bmax|^min(imum)?\b"
    r"|\b(sp ?o2|hr) min$|lowest|highest|resting|\bsd|rmssd|\bend\b|creation|\bdrop|birth|提醒"
)
_UNITS = {
    "ns": r"ns|nanos\w*",
    "us": r"us|μs|micros\w*",
    "ms": r"ms|msecs?|millis\w*|rrms",
    "s": r"s|secs?|seconds?|sek\w*|segundos",
    "min": r"mins?|minutes?",
    "h": r"h|hours?",
    "d": r"days?",
}


@lru_cache(maxsize=4096)
def words(heading: str) -> str:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading[:100]))
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFC", plain))
    return " ".join(re.findall(r"[^\W_]+", parted.casefold()))


def key(heading: str) -> str:
    return words(heading).replace(" ", "")


def kind_of(heading: str) -> Kind | None:
    text = re.sub(r" column \d+$", "", words(heading))
    if text.replace(" ", "") == "ts":
        return "time"
    if _ASIDE.search(text):
        return None
    kinds = [kind for kind, pattern in _KINDS.items() if re.search(pattern, text)]
    # "Beat time" and "SpO2 timestamp" are times, but "RR time" may be an interval.
    if "time" in kinds and "intervals" not in kinds and re.search(r"\b(time|timestamp|date)s?( \w{1,2})?$", text):
        return "time"
    return kinds[0] if kinds else None


def unit_of(heading: str) -> str | None:
    """The unit of time that a heading names."""
    return next((unit for unit, names in _UNITS.items() if re.search(rf"\b({names})\b", words(heading))), None)


def kinds_named(headings: Sequence[str]) -> int:
    return len(set(map(kind_of, headings)) - {None})


def columns_of(table: Table, kind: Kind) -> list[str]:
    return [heading for heading in table.cells if kind_of(heading) == kind]


def named(table: Table, name: str) -> str | None:
    """The column that a user means, by its heading or its number from 1."""
    numbered = {str(number): heading for number, heading in enumerate(table.cells, 1)}
    alike = [heading for heading in table.cells if key(heading) == key(name)]
    return name if name in table.cells else numbered.get(name, alike[0] if len(alike) == 1 else None)
