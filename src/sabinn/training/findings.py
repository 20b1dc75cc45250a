"""A paper's experiments beside its claims, for the terminal and as files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sabinn.report import terminal
from sabinn.util.files import write_json, write_text
from sabinn.util.templates import markdown_text, render


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class Findings:
    """`data` holds the tables' figures as numbers. `name` is that of its files; `pictures` are SVG, by file name."""

    name: str
    title: str
    method: str
    tables: Sequence[Table]
    data: dict[str, Any]
    pictures: Mapping[str, str] = field(default_factory=dict)

    def write(self, folder: Path) -> None:
        # Late, since it loads Matplotlib, and every `predict` loads this module.
        from sabinn.report import documents

        for name, picture in self.pictures.items():
            write_text(folder / name, picture)
        template = Path(__file__).parent / "templates" / "findings.md.j2"
        write_text(folder / f"{self.name}.md", render(template, documents.TEMPLATES, findings=self, text=markdown_text))
        write_json(folder / f"{self.name}.json", self.data)


def print_tables(tables: Iterable[Table]) -> None:
    for table in tables:
        if table.title:
            print(table.title)
        if table.rows:
            terminal.print_table(table.headings, table.rows)
        if table.note:
            print(table.note)
