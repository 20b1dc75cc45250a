"""This module reads the raw log of an Impinj RFID reader, computes the paper's two features, and labels them."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sabinn.papers.infant.readings import LOG_COLUMNS, SPAN_COLUMNS, Readings, number_columns
from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.tables import FloatArray, Table

# The reader hops between the channels of the US band.
_CHANNEL_COUNT = 50
_FIRST_CHANNEL_MHZ = 902.75
_CHANNEL_SPACING_MHZ = 0.5
# This is ζ + RSSI on the first channel, as the lab's own logs have it.
_REFERENCE_DB = 104.033416
# This is the paper's δ, which removes a sawtooth across the channels.
_SAWTOOTH_DB_PER_CHANNEL = 0.009405417
_MIN_RSSI_DBM = -130
# No reader is faster than this, so smaller gaps mean that the timestamps are in another unit.
_MIN_MEDIAN_GAP_US = 200


@dataclass(frozen=True, eq=False)
class ReaderLog:
    """A reader log has a row for each reading. `tags` are empty strings if the file names none."""

    name: str
    times_s: FloatArray
    tags: NDArray[np.str_]
    features: FloatArray


def read_log(table: Table) -> ReaderLog:
    """Return the log of a table that has `LOG_COLUMNS`, without its incomplete rows. Raises InputError.

    The first feature is ζ, the loss in the radar equation. The second is the RSSI above the least RSSI of the same
    tag, antenna and channel.
    """
    table = _complete_rows(table)
    rssi, channels, times_us = number_columns(table, LOG_COLUMNS).T
    table.reject_rows((rssi < _MIN_RSSI_DBM) | (rssi >= 0), "rssi", f"give dBm, from {_MIN_RSSI_DBM} to under 0")
    is_channel = np.isin(channels, np.arange(1, _CHANNEL_COUNT + 1))
    table.reject_rows(~is_channel, "channelindex", f"give a US channel, 1 to {_CHANNEL_COUNT}")
    gaps_us = np.diff(np.unique(times_us))
    if len(gaps_us) and np.median(gaps_us) < _MIN_MEDIAN_GAP_US:
        gap = np.median(gaps_us)
        raise InputError(f"{table.path}: relative_timestamp: rises by {gap:g} a reading; give microseconds")

    frequency_db = 40 * np.log10(1 + (channels - 1) * _CHANNEL_SPACING_MHZ / _FIRST_CHANNEL_MHZ)
    zeta = _REFERENCE_DB + frequency_db + _SAWTOOTH_DB_PER_CHANNEL * (_CHANNEL_COUNT - channels) - rssi

    tags = _read_tags(table)
    _, tag_index = np.unique(tags, return_inverse=True)
    antennas = np.nan_to_num(table.numbers("antenna")) if "antenna" in table.cells else np.zeros_like(rssi)
    _, group = np.unique(np.stack([tag_index, antennas, channels], axis=1), axis=0, return_inverse=True)
    group = group.ravel()
    # Every RSSI is negative, so 0 is a safe start for the minimum.
    group_min = np.zeros(len(rssi))
    np.minimum.at(group_min, group, rssi)
    features = np.stack([zeta, rssi - group_min[group]], axis=1)
    return ReaderLog(table.path.name, times_us / 1e6, tags, features)


def label_logs(logs: dict[str, ReaderLog], spans: Table) -> list[Readings]:
    """Return the labelled readings of each log, by file name, that `spans` names. Raises InputError.

    Each row of `spans` labels the readings of one tag from `start_s` up to `end_s`.
    """
    starts_s, ends_s, classes = number_columns(spans, SPAN_COLUMNS[1:]).T
    tags = _read_tags(spans)
    spans.reject_rows(~np.isin(classes, (0, 1)), "breathing", "give 1 or 0")
    spans.reject_rows(~(starts_s < ends_s), "end_s", "give a start_s, and a time after it")

    labels_by_log: dict[str, FloatArray] = {}
    for row, name in enumerate(spans.cells["file"]):
        log = logs.get(name) or logs.get(name.removesuffix(".gz"))
        if not log:
            raise spans.cell_error(row, "file", f"name a log in this folder, with the columns {', '.join(LOG_COLUMNS)}")
        tag = _resolve_tag(tags[row], log, f"{spans.path}: line {spans.lines[row]}")
        covered = (log.tags == tag) & (log.times_s >= starts_s[row]) & (log.times_s < ends_s[row])
        if not covered.any():
            remedy = f"give a span with readings; the log ends at {log.times_s.max():.0f} s"
            raise spans.cell_error(row, "start_s", remedy)
        labels = labels_by_log.setdefault(log.name, np.full(len(covered), np.nan))
        if (labels[covered] == 1 - classes[row]).any():
            raise spans.cell_error(row, "start_s", "an earlier row labels that time otherwise, so correct one of them")
        labels[covered] = classes[row]

    unlabelled = sorted(set(logs) - set(labels_by_log))
    if unlabelled:
        progress.note(f"{spans.path}: has no labels for {', '.join(unlabelled):.200}, so they are left out")
    readings = []
    for name, labels in labels_by_log.items():
        has_label = ~np.isnan(labels)
        readings.append(Readings(name, logs[name].features[has_label], labels[has_label].astype(np.int64)))
    return readings


def _complete_rows(table: Table) -> Table:
    is_complete = ~np.isnan(number_columns(table, LOG_COLUMNS)).any(axis=1)
    if not is_complete.any():
        raise InputError(f"{table.path}: has no reading with {', '.join(LOG_COLUMNS)}; give a log with some")
    if is_complete.all():
        return table
    progress.note(f"{table.path}: left out {np.sum(~is_complete):,} readings with an empty cell")
    return table.select_rows(np.flatnonzero(is_complete).tolist())


def _read_tags(table: Table) -> NDArray[np.str_]:
    """Return each row's tag as lower-case hexadecimal digits, or an empty string."""
    cells = table.cells.get("epc96", [""] * len(table.lines))
    tags = [re.sub(r"^'|^0x|[ :-]", "", cell.lower()) for cell in cells]
    # A spreadsheet may have read the tags as numbers, and rounded several of them to one.
    is_malformed = np.array([not re.fullmatch("[0-9a-f]*", tag) for tag in tags])
    table.reject_rows(is_malformed, "epc96", "give hexadecimal digits")
    return np.array(tags)


def _resolve_tag(tag: str, log: ReaderLog, source: str) -> str:
    """Return the log's tag that a span means. An empty `tag` is enough if the log has only one."""
    present: list[str] = np.unique(log.tags).tolist()
    if tag in present:
        return tag
    if not tag and len(present) == 1:
        return present[0]
    raise InputError(f"{source}: epc96: name one of the log's tags, {', '.join(present)!r:.200}")
