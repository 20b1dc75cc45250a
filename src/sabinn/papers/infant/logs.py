"""The raw log of an Impinj reader, and the paper's two features from it."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.infant.readings import RAW, SPANS, Readings, numbers
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.table import FloatArray, Table

_CHANNELS, _FIRST_MHZ, _SPACING_MHZ = 50, 902.75, 0.5
# In dB: ζ + RSSI on the first channel, as the lab's own logs have it, and the paper's δ.
_LEVEL, _SAWTOOTH = 104.033416, 0.009405417
_WEAKEST_DBM = -130
# In microseconds. No reader is this fast, so such times are in another unit.
_SHORTEST_USUAL_GAP = 200


@dataclass(frozen=True, eq=False)
class Log:
    """A row for each reading. `tags` are empty if the log names none."""

    name: str
    seconds: FloatArray
    tags: NDArray[np.str_]
    features: FloatArray


def _tags(table: Table) -> NDArray[np.str_]:
    """A spreadsheet may have taken a tag for a number, and rounded several into one."""
    tags = [re.sub(r"^'|^0x|[ :-]", "", cell.lower()) for cell in table.cells.get("epc96", [""] * len(table.lines))]
    table.refuse(np.array([not re.fullmatch("[0-9a-f]*", tag) for tag in tags]), "epc96", "give hexadecimal digits")
    return np.array(tags)


def read_log(table: Table) -> Log:
    """ζ is the radar equation's loss, and the second feature is the rise over the least RSSI of like readings."""
    if not (whole := ~np.isnan(numbers(table, RAW)).any(axis=1)).any():
        raise InputError(f"{table.path}: has no reading with {', '.join(RAW)}; give a log with some")
    if not whole.all():
        progress.note(f"{table.path}: left out {np.sum(~whole):,} readings with an empty cell")
        table = table.take(np.flatnonzero(whole).tolist())
    rssi, channels, microseconds = numbers(table, RAW).T
    table.refuse((rssi < _WEAKEST_DBM) | (rssi >= 0), RAW[0], f"give dBm, from {_WEAKEST_DBM} to under 0")
    table.refuse(~np.isin(channels, np.arange(1, _CHANNELS + 1)), RAW[1], f"give a US channel, 1 to {_CHANNELS}")
    if len(gaps := np.diff(np.unique(microseconds))) and np.median(gaps) < _SHORTEST_USUAL_GAP:
        raise InputError(f"{table.path}: {RAW[2]}: rises by {np.median(gaps):g} a reading; give microseconds")
    hop = 40 * np.log10(1 + (channels - 1) * _SPACING_MHZ / _FIRST_MHZ)
    zeta = _LEVEL + hop + _SAWTOOTH * (_CHANNELS - channels) - rssi
    tags = _tags(table)
    antennas = np.nan_to_num(table.numbers("antenna")) if "antenna" in table.cells else 0 * rssi
    kinds = np.stack([np.unique(tags, return_inverse=True)[1], antennas, channels], axis=1)
    kind, least = np.unique(kinds, axis=0, return_inverse=True)[1].ravel(), np.zeros(len(rssi))
    np.minimum.at(least, kind, rssi)
    features = np.stack([zeta, rssi - least[kind]], axis=1)
    return Log(table.path.name, microseconds / 1e6, tags, features)


def label_logs(logs: dict[str, Log], spans: Table) -> list[Readings]:
    """For each log that `spans` names, the readings that its rows cover, by tag and by time."""
    (starts, ends, classes), tags = numbers(spans, SPANS[1:]).T, _tags(spans)
    spans.refuse(~np.isin(classes, (0, 1)), "breathing", "give 1 or 0")
    spans.refuse(~(starts < ends), "end_s", "give a start_s, and a time after it")
    labels: dict[str, FloatArray] = {}
    for row, name in enumerate(spans.cells["file"]):
        if not (log := logs.get(name) or logs.get(name.removesuffix(".gz"))):
            raise spans.fault(row, "file", f"name a log in this folder, with the columns {', '.join(RAW)}")
        present = np.unique(log.tags).tolist()
        if tags[row] not in present and (tags[row] or len(present) > 1):
            raise InputError(
                f"{spans.path}: line {spans.lines[row]}: epc96: name one of the log's tags, {', '.join(present)!r:.200}"
            )
        covered = (log.tags == (tags[row] or present[0])) & (log.seconds >= starts[row]) & (log.seconds < ends[row])
        own = labels.setdefault(log.name, np.full(len(covered), np.nan))
        if not covered.any():
            raise spans.fault(row, "start_s", f"give a span with readings; the log ends at {log.seconds.max():.0f} s")
        if (own[covered] == 1 - classes[row]).any():
            raise spans.fault(row, "start_s", "an earlier row labels that time otherwise, so mend one")
        own[covered] = classes[row]
    if unnamed := sorted(set(logs) - set(labels)):
        progress.note(f"{spans.path}: has no labels for {', '.join(unnamed):.200}, so they are left out")
    known = {name: ~np.isnan(own) for name, own in labels.items()}
    return [
        Readings(name, logs[name].features[rows], labels[name][rows].astype(np.int64)) for name, rows in known.items()
    ]
