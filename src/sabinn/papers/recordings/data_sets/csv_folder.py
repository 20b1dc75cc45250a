"""A folder of nights as tables, which is also HuGCDN's CSV form: spo2_1hz/NAME.csv, rr/NAME.csv and labels/NAME.csv."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from sabinn.papers.recordings.choices import Choices
from sabinn.papers.recordings.data_sets import hugcdn
from sabinn.papers.recordings.recording import Found, Recording, own_data_set
from sabinn.papers.recordings.tables.plain_csv import read_labels, read_night, tables_in
from sabinn.util.errors import InputError

_PARTS = ("spo2_1hz", "rr", "labels")


def find(folder: Path) -> Found:
    if not (folder / "rr").is_dir():
        return {}
    tables = {part: tables_in(folder / part) for part in _PARTS}
    subjects = sorted(set().union(*tables.values()))
    data_set = hugcdn.HUGCDN if all(map(hugcdn.SUBJECT.fullmatch, subjects)) else own_data_set(folder.resolve().name)

    def read(subject: str) -> Recording:
        if part := next((part for part in _PARTS if subject not in tables[part]), None):
            raise InputError(f"{folder / part / subject}.csv: record {subject}: the file is missing; copy it there")
        spo2, beats, labels = (tables[part][subject] for part in _PARTS)
        return replace(
            read_night(spo2, beats, Choices(), quiet=True),
            data_set=data_set,
            subject=subject,
            labels=read_labels(labels),
        )

    return {subject: partial(read, subject) for subject in subjects}
