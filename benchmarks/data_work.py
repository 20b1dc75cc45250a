"""Time training and prediction, show how they grow with ten times the data, and score the beat finder."""

import shutil
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd
import wfdb
from usage import measure, print_markdown
from wfdb.processing import compare_annotations

from sabinn.papers.recordings.waveforms.beats import detect_beats
from sabinn.util import workspace

NIGHT_S = 8 * 3600
PARTS = ("spo2_1hz", "rr", "labels")
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


def row(title, folder, *arguments):
    used = measure([sys.executable, "-m", "sabinn", *arguments], folder / f"{title}.log")
    return [title, f"{used.seconds:.1f} s", f"{used.peak_mb:.0f} MB"]


def long_night(cohort, nights, folder):
    """One subject's tables, repeated until they fill so many 8-hour nights."""
    options = []
    for option, part in (("--spo2", "spo2_1hz"), ("--beats", "rr")):
        table = pd.read_csv(min((cohort / part).glob("*.csv*")))
        span = int(table.t_s.max()) + 1
        long = pd.concat(table.assign(t_s=table.t_s + span * n) for n in range(nights * NIGHT_S // span + 1))
        options += [option, path := folder / f"{part}-{nights}.csv"]
        long[long.t_s < nights * NIGHT_S].round(3).to_csv(path, index=False)
    return options


def copies(cohort, times, folder):
    """Every tenth subject, so many times over under new names. Only for timing: the copies leak across folds."""
    for part in PARTS:
        (folder / part).mkdir(parents=True)
        for path in sorted((cohort / part).glob("*.csv*"))[::10]:
            for number in range(times):
                shutil.copyfile(path, folder / part / f"copy{number}-{path.name}")
    return folder


def beat_scores(excerpts):
    for header in sorted(excerpts.glob("*.hea")):
        if header.with_suffix(".atr").exists() and header.with_suffix(".dat").exists():
            record, marks = wfdb.rdrecord(name := str(header.with_suffix(""))), wfdb.rdann(name, "atr")
            wanted = marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS) & (marks.sample < record.sig_len)]
            found = np.rint(detect_beats(record.p_signal[:, 0], record.fs) * record.fs).astype(int)
            score = compare_annotations(wanted, found, round(0.15 * record.fs))
            yield [header.stem, str(len(wanted)), f"{score.sensitivity:.2%}", f"{score.positive_predictivity:.2%}"]


@click.command(help=__doc__)
@click.argument("data", type=click.Path(path_type=Path, exists=True))
@click.option("--out", type=click.Path(path_type=Path), default="build/benchmark-data", show_default=True)
def main(data, out):
    apnea_ecg, hugcdn = data / "apnea-ecg", data / "hugcdn2014-oxi"
    print_markdown(["Record", "Beats", "Found", "Correct"], list(beat_scores(data / "ecg-excerpts")))
    with workspace.claim(out) as space:
        shutil.rmtree(space.folder / "run", ignore_errors=True)
        (folder := space.folder / "run").mkdir()
        rows = [
            row(f"train {name}", folder, "train", name, "--out", folder / name, "--data", *sets)
            for name, sets in (("sabinn16", [apnea_ecg]), ("sabinn8", [apnea_ecg]), ("monitor", [apnea_ecg, hugcdn]))
        ]
        for times in (1, 10):
            cohort = copies(hugcdn, times, folder / f"cohort-{times}")
            title = f"train monitor on {len(list((cohort / 'rr').iterdir()))} nights"
            rows.append(row(title, folder, "train", "monitor", "--out", folder / f"model-{times}", "--data", cohort))
        for nights in (1, 10):
            files = long_night(hugcdn, nights, folder)
            rows.append(row(f"predict monitor on {8 * nights} hours", folder, "predict", "monitor", *files))
    print_markdown(["", "Time", "Peak memory"], rows)


if __name__ == "__main__":
    main()
