"""Time training and prediction, show how they scale to ten times the data, and score the beat detector.

DATA holds the folders apnea-ecg, hugcdn2014-oxi and ecg-excerpts.
"""

import shutil
from pathlib import Path

import click
import numpy as np
import pandas as pd
import wfdb
from usage import SABINN, Command, measure, print_markdown
from wfdb.processing import compare_annotations

from sabinn.papers.recordings.waveforms.beats import detect_beats
from sabinn.util import workspace

_NIGHT_HOURS = 8
_SCALES = (1, 10)
_TABLE_FOLDERS = ("spo2_1hz", "rr", "labels")
# The WFDB annotation codes that mark a beat.
_BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
_BEAT_TOLERANCE_S = 0.15


def _timed_row(title: str, log_folder: Path, arguments: Command) -> list[str]:
    usage = measure([*SABINN, *arguments], log_folder / f"{title}.log")
    return [title, f"{usage.seconds:.1f} s", f"{usage.peak_mb:.0f} MB"]


def _write_long_recording(cohort: Path, nights: int, folder: Path) -> Command:
    """Repeat the first subject's tables to fill `nights` nights, and return the options that name the new files."""
    duration_s = nights * _NIGHT_HOURS * 3600
    options: list[str | Path] = []
    for option, table_folder in (("--spo2", "spo2_1hz"), ("--beats", "rr")):
        table = pd.read_csv(min((cohort / table_folder).glob("*.csv*")))
        period_s = int(table.t_s.max()) + 1
        repeated = pd.concat(table.assign(t_s=table.t_s + start) for start in range(0, duration_s + 1, period_s))
        path = folder / f"{table_folder}-{nights}.csv"
        repeated[repeated.t_s < duration_s].round(3).to_csv(path, index=False)
        options += [option, path]
    return options


def _replicate_cohort(cohort: Path, copies: int, folder: Path) -> None:
    """Copy every tenth subject under new names. The result is only for timing, as the copies leak across folds."""
    for table_folder in _TABLE_FOLDERS:
        (folder / table_folder).mkdir(parents=True)
        for path in sorted((cohort / table_folder).glob("*.csv*"))[::10]:
            for number in range(copies):
                shutil.copyfile(path, folder / table_folder / f"copy{number}-{path.name}")


def beat_detection_rows(excerpts: Path) -> list[list[str]]:
    """Score the beat detector on each annotated WFDB record in a folder."""
    rows = []
    for header in sorted(excerpts.glob("*.hea")):
        if not (header.with_suffix(".atr").exists() and header.with_suffix(".dat").exists()):
            continue
        name = str(header.with_suffix(""))
        record = wfdb.rdrecord(name)
        annotations = wfdb.rdann(name, "atr")
        is_beat = np.isin(annotations.symbol, _BEAT_SYMBOLS)
        reference = annotations.sample[is_beat & (annotations.sample < record.sig_len)]
        detected = np.rint(detect_beats(record.p_signal[:, 0], record.fs) * record.fs).astype(int)
        score = compare_annotations(reference, detected, round(_BEAT_TOLERANCE_S * record.fs))
        rows.append(
            [header.stem, str(len(reference)), f"{score.sensitivity:.2%}", f"{score.positive_predictivity:.2%}"]
        )
    return rows


def timing_rows(data: Path, folder: Path) -> list[list[str]]:
    """Time the bundled recipes, and then the monitor's training and prediction at each scale."""
    apnea_ecg = data / "apnea-ecg"
    hugcdn = data / "hugcdn2014-oxi"
    recipes = {"sabinn16": [apnea_ecg], "sabinn8": [apnea_ecg], "monitor": [apnea_ecg, hugcdn]}
    rows = []
    for name, cohorts in recipes.items():
        rows.append(_timed_row(f"train {name}", folder, ["train", name, "--out", folder / name, "--data", *cohorts]))
    for copies in _SCALES:
        cohort = folder / f"cohort-{copies}"
        _replicate_cohort(hugcdn, copies, cohort)
        nights = len(list((cohort / "rr").iterdir()))
        train: Command = ["train", "monitor", "--out", folder / f"model-{copies}", "--data", cohort]
        rows.append(_timed_row(f"train monitor on {nights} nights", folder, train))
    for nights in _SCALES:
        predict = ["predict", "monitor", *_write_long_recording(hugcdn, nights, folder)]
        rows.append(_timed_row(f"predict monitor on {_NIGHT_HOURS * nights} hours", folder, predict))
    return rows


@click.command(help=__doc__)
@click.argument("data", type=click.Path(path_type=Path, exists=True))
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark-data", show_default=True)
def main(data: Path, out: Path) -> None:
    headings = ["Record", "Beats", "Sensitivity", "Positive predictivity"]
    print_markdown(headings, beat_detection_rows(data / "ecg-excerpts"))
    with workspace.claim(out) as space:
        shutil.rmtree(space.folder / "run", ignore_errors=True)
        folder = space.folder / "run"
        folder.mkdir()
        rows = timing_rows(data, folder)
    print_markdown(["", "Time", "Peak memory"], rows)


if __name__ == "__main__":
    main()
