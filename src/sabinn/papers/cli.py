"""The papers' additions to the command line: `reproduce`, `data download`, and `predict` on recordings."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sabinn.cli import options
from sabinn.cli.options import PATH

if TYPE_CHECKING:
    from sabinn.design import Design

_DATA_SETS = ("apnea-ecg", "ucddb")

PREDICT_INPUT_FLAGS = "--spo2 or --recording"
PREDICT_HELP = (
    "The options from --spo2 on are for the bundled apnea detectors, which take a night's recording. The columns are "
    "then start_s,apnea, with a row for each 30 s; apnea is 1, 0, or empty where signal is missing. This is research "
    "software, not a medical device."
)
PREDICT_OPTIONS = [
    click.option("--spo2", metavar="FILE", type=PATH, help="An oximeter's table, which is enough alone."),
    click.option("--beats", metavar="FILE", type=PATH, help="A table of beats, R-R intervals or pulse rates."),
    click.option(
        "--recording",
        metavar="FILE",
        type=PATH,
        help="Instead of --spo2, an EDF or BDF file, a WFDB header, or an RFID log.",
    ),
    click.option("--spo2-channel", metavar="NAME", help="The column or signal that holds SpO2: its name or number."),
    click.option("--beats-channel", metavar="NAME", help="The same for the ECG, the intervals or the pulse rate."),
    click.option("--time-column", metavar="NAME", help="The same for a table's times."),
    click.option("--time-unit", metavar="UNIT", help="The unit of times that name none: ns, us, ms, s, min, h or d."),
    click.option("--date-order", metavar="ORDER", help="The order in dates such as 01/02/03: dmy, mdy or ymd."),
    click.option("--time-zone", metavar="ZONE", help="The zone of times that name none: Europe/Berlin, +01:00, ..."),
    click.option("--rate", metavar="HZ", type=float, help="The rows per second of a table that has no times."),
    click.option(
        "--beats-offset",
        metavar="SECONDS",
        type=float,
        help="How long after SpO2 the beats start, whatever their timestamps say.",
    ),
    click.option(
        "--alarm-after", metavar="N", type=int, help="For a monitor: add its alarm and events, with this setting."
    ),
    click.option("--low-oxygen-level", metavar="PERCENT", type=int, help="SpO2 under this is low. [default: 80]"),
    click.option(
        "--low-oxygen-seconds",
        metavar="N",
        type=int,
        help="How long it must stay low. Either option adds the column low_oxygen. [default: 5]",
    ),
    click.option("--report", metavar="FILE", type=PATH, help="Also plot the night in this HTML file."),
]


def predict(design: "Design", given: Mapping[str, Any]) -> None:
    """Print a design's predictions for a recording as CSV. `given` holds those of PREDICT_OPTIONS that were set."""
    from sabinn.papers.paper import predict_raw_signal

    with design.naming_model_errors():
        table = predict_raw_signal(design, given)
    if table is None:
        _predict_night(design, given)
    else:
        click.echo("\n".join(",".join(row) for row in (table.headings, *table.rows)))


def _predict_night(design: "Design", given: Mapping[str, Any]) -> None:
    from sabinn.papers import api
    from sabinn.papers.recordings import WINDOW_S

    monitor_columns = []
    if "alarm_after" in given:
        monitor_columns += ["alarm", "events"]
    if "low_oxygen_level" in given or "low_oxygen_seconds" in given:
        monitor_columns.append("low_oxygen")

    rows: list[list[int | None]] = []
    if monitor_columns:
        for outputs in api.replay(design, **given):
            apnea = None if outputs.signal_lost else outputs.apnea
            rows.append([apnea, *(getattr(outputs, column) for column in monitor_columns)])
    else:
        rows = [[apnea] for apnea in api.predict(design, **given)]

    lines = [",".join(["start_s", "apnea", *monitor_columns])]
    for index, row in enumerate(rows):
        cells = [WINDOW_S * index, *row]
        lines.append(",".join("" if cell is None else f"{cell:d}" for cell in cells))
    click.echo("\n".join(lines))
    missing = sum(row[0] is None for row in rows)
    if missing:
        click.echo(f"{missing} of {len(rows)} windows have too little signal for an answer.", err=True)


@click.command(cls=options.DataCommand)
@options.data(required=True, help="Folders of labelled recordings: Apnea-ECG, UCDDB, HuGCDN, EDF, WFDB, CSV or RFID.")
@click.option("--out", metavar="DIR", type=PATH, help="Also write the tables and charts there.")
@click.option("--paper", metavar="NAME", help="sabinn, cnn, infant or eeg. [default: the first whose data is given]")
def reproduce(folders: tuple[Path, ...], out: Path | None, paper: str | None) -> None:
    """Repeat a paper's experiments, and compare its figures with the measured ones."""
    from sabinn.papers.paper import run_experiments
    from sabinn.training import results

    results.print_tables(run_experiments(folders, out, paper).tables)


@click.group()
def data() -> None:
    """Get the papers' recordings."""


@data.command()
@click.argument("names", metavar="[apnea-ecg|ucddb]...", nargs=-1, type=click.Choice(_DATA_SETS))
@click.option("--out", metavar="DIR", type=PATH, default="data", show_default=True, help="Each set gets a folder here.")
@click.option("--mirror", metavar="URL", help="A server laid out as physionet.org/files.")
@click.option("--ecg", is_flag=True, help="Also Apnea-ECG's 70 nights of ECG, for cnn-ecg and cnn-fusion.")
def download(names: tuple[str, ...], out: Path, mirror: str | None, ecg: bool) -> None:
    """Fetch data sets from PhysioNet; by default, both."""
    from sabinn.papers import api

    for name in names or _DATA_SETS:
        click.echo(api.download(name, out, mirror=mirror, ecg=ecg))


COMMANDS: list[click.Command] = [reproduce, data]
