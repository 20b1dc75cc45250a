"""This module holds tables of results, and presents them in the terminal or as a Markdown and JSON report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.report import terminal
from sabinn.util.files import write_json, write_text
from sabinn.util.templates import markdown_text, render

_TEMPLATE = Path(__file__).parent / "templates" / "experiment_report.md.j2"


@dataclass(frozen=True)
class ResultTable:
    """A result table holds formatted cells. An empty title, list of rows or note is not shown."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class ExperimentReport:
    """An experiment report holds the results of a set of experiments."""

    name: str
    """The stem of the report's file names."""
    title: str
    method: str
    tables: Sequence[ResultTable]
    data: dict[str, Any]
    """The tables' figures as numbers."""
    pictures: Mapping[str, str] = field(default_factory=dict)
    """SVG text, by file name."""

    def write(self, folder: Path) -> None:
        """Write `<name>.md`, `<name>.json` and the pictures into `folder`."""
        # This import loads Matplotlib, which would slow down every `sabinn predict`.
        from sabinn.report import documents

        for file_name, picture in self.pictures.items():
            write_text(folder / file_name, picture)
        write_text(folder / f"{self.name}.md", render(_TEMPLATE, documents.TEMPLATES, report=self, text=markdown_text))
        write_json(folder / f"{self.name}.json", self.data)


def print_tables(tables: Iterable[ResultTable]) -> None:
    """Print each table, with its title and note, on standard output."""
    for table in tables:
        if table.title:
            print(table.title)
        if table.rows:
            terminal.print_table(table.headings, table.rows)
        if table.note:
            print(table.note)
