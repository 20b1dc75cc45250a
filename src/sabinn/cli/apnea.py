"""The commands that read recordings."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sabinn.cli import options, samples
from sabinn.cli.night import night_options
from sabinn.cli.options import DATA, PATH, DataCommand

if TYPE_CHECKING:
    from sabinn.design import Design

_data = partial(
    click.option,
    DATA,
    "folders",
    metavar="DIR...",
    type=PATH,
    multiple=True,
    help="Folders of labelled recordings: Apnea-ECG, UCDDB, HuGCDN, EDF, WFDB, CSV or RFID.",
)


@click.command(cls=DataCommand)
@click.argument("recipe")
@_data(help="Folders of labelled recordings, or files of labelled samples. The recipe digits needs none.")
@click.option("--out", metavar="DIR", type=PATH, required=True, help="The design folder to write.")
def train(recipe: str, folders: tuple[Path, ...], out: Path) -> None:
    """Train a network on recordings or samples, and write it as a design.

    RECIPE is a bundled name (sabinn16, monitor, cnn-spo2, infant, eeg, digits, ...) or a YAML file.
    """
    from sabinn.training import api, findings, registry

    model = api.train(recipe, folders, out).model
    findings.print_tables(registry.of_model(model).training_tables(model))
    click.echo(f"Wrote the {model.shape} network to {out}")


@click.command(cls=DataCommand)
@click.argument("design")
@_data()
@options.importing
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
def evaluate(design: str, folders: tuple[Path, ...], as_json: bool, **importing: Any) -> None:
    """Score a design's integer model on labelled samples or recordings."""
    if samples.are_chosen(importing, bool(folders), DATA):
        samples.evaluate(design, as_json, importing)
        return
    from sabinn.design import load_design
    from sabinn.training import api, findings, registry

    loaded = replace(load_design(design), name=design)
    result = api.evaluate(loaded, folders)
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        findings.print_tables(registry.of_model(loaded.model).evaluation_tables(result))


@click.command()
@click.argument("design")
@night_options
@click.option(
    "--alarm-after", metavar="N", type=int, help="For a monitor: add its alarm and events, with this setting."
)
@click.option("--low-oxygen-level", metavar="PERCENT", type=int, help="SpO2 under this is low; by default 80.")
@click.option("--low-oxygen-seconds", metavar="N", type=int, help="For so long; by default 5. Either adds a column.")
@click.option("--report", metavar="FILE", type=PATH, help="Also draw the night in this HTML file.")
@options.importing
def predict(design: str, alarm_after: int | None, **night: Any) -> None:
    """Print the answer for each sample, or each 30 s of a night.

    With --samples, the columns are class, or y1 ... yN in the original's units. For a night they are start_s,apnea;
    apnea is 1, 0, or empty where signal is missing. This is research software, not a medical device.
    """
    importing = {key: night.pop(key) for key in options.IMPORTING}
    if samples.are_chosen(importing, any(night.values()) or alarm_after is not None, "--spo2 or --recording"):
        samples.predict(design, importing)
        return
    from sabinn.design import load_design
    from sabinn.training import registry

    loaded = replace(load_design(design), name=design)
    given = {key: value for key, value in (night | {"alarm_after": alarm_after}).items() if value is not None}
    with loaded.blamed():
        table = registry.of_model(loaded.model).predict(loaded, given)
    if table is None:
        _predict_night(loaded, alarm_after, night)
    else:
        click.echo("\n".join(",".join(row) for row in (table.headings, *table.rows)))


def _predict_night(design: "Design", alarm_after: int | None, night: Mapping[str, Any]) -> None:
    from sabinn.papers import api
    from sabinn.papers.monitor import ALARM_AFTER
    from sabinn.papers.recordings import WINDOW_S

    rows: list[list[int | None]]
    shows_low = night["low_oxygen_level"] is not None or night["low_oxygen_seconds"] is not None
    columns = ["alarm", "events"] * (alarm_after is not None) + ["low_oxygen"] * shows_low
    if columns:
        windows = api.replay(design, **night, alarm_after=ALARM_AFTER if alarm_after is None else alarm_after)
        rows = [[None if out.signal_lost else out.apnea, *(getattr(out, name) for name in columns)] for out in windows]
    else:
        rows = [[value] for value in api.predict(design, **night)]
    lines = (
        ",".join("" if cell is None else f"{cell:d}" for cell in [WINDOW_S * n, *row]) for n, row in enumerate(rows)
    )
    click.echo("\n".join([",".join(["start_s", "apnea", *columns]), *lines]))
    if missing := sum(row[0] is None for row in rows):
        click.echo(f"{missing} of {len(rows)} windows have too little signal for an answer.", err=True)


@click.command(cls=DataCommand)
@_data(required=True)
@click.option("--out", metavar="DIR", type=PATH, help="Also write the tables and charts there.")
@click.option("--paper", metavar="NAME", help="sabinn, cnn, infant or eeg; by default the first whose data is given.")
def reproduce(folders: tuple[Path, ...], out: Path | None, paper: str | None) -> None:
    """Repeat a paper's experiments, and set its figures beside the measured ones."""
    from sabinn.training import api, findings

    findings.print_tables(api.find(folders, out, paper).tables)


@click.group()
def data() -> None:
    """Get recordings."""


@data.command()
@click.argument("names", metavar="[apnea-ecg|ucddb]...", nargs=-1, type=click.Choice(["apnea-ecg", "ucddb"]))
@click.option("--out", metavar="DIR", type=PATH, default="data", show_default=True, help="Each set gets a folder here.")
@click.option("--mirror", metavar="URL", help="A server laid out as physionet.org/files.")
@click.option("--ecg", is_flag=True, help="Also Apnea-ECG's 70 nights of ECG, for cnn-ecg and cnn-fusion.")
def download(names: tuple[str, ...], out: Path, mirror: str | None, ecg: bool) -> None:
    """Fetch data sets from PhysioNet; by default, both."""
    from sabinn.papers import api

    for name in names or ("apnea-ecg", "ucddb"):
        click.echo(api.download(name, out, mirror=mirror, ecg=ecg))


COMMANDS: list[click.Command] = [train, evaluate, predict, reproduce, data]
