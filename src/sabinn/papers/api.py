"""The public functions that deal with the papers' recordings. Each imports what it needs when it is called."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sabinn.design.arguments import DesignLike, PathLike, as_paths, opened
from sabinn.papers.monitor import ALARM_AFTER
from sabinn.util.errors import InputError
from sabinn.util.files import write_text

if TYPE_CHECKING:
    from sabinn.papers.monitor.model import Outputs
    from sabinn.papers.night_predictions import NightPredictions

_CLASS_COLUMNS = ("apnea", "breathing")


def _check_alarm_settings(settings: Mapping[str, int]) -> None:
    from sabinn.papers.monitor import low_oxygen, model

    ranges = low_oxygen.PARAMETERS | {"alarm_after": (0, 2**model.ALARM_AFTER_BITS - 1)}
    for name, value in settings.items():
        low, high = ranges[name]
        if value not in range(low, high + 1):
            raise InputError(f"--{name.replace('_', '-')}: is {value}; give {low} to {high}")


@contextmanager
def _night_results(
    design: DesignLike,
    spo2: PathLike | None,
    beats: PathLike | None,
    recording: PathLike | None,
    alarm_after: int,
    report: PathLike | None,
    options: Mapping[str, Any],
) -> Iterator["NightPredictions"]:
    """Yield a design's results for one night. Afterwards, print their warnings and write the HTML report."""
    from sabinn.papers import recordings
    from sabinn.papers.apnea_mlp.inputs import feature_quantisers
    from sabinn.papers.apnea_mlp.paper import Sabinn
    from sabinn.papers.monitor import low_oxygen
    from sabinn.papers.night_predictions import NightPredictions
    from sabinn.training import registry

    reading_options = {name: value for name, value in options.items() if name not in low_oxygen.PARAMETERS}
    oxygen_settings = {name: options[name] for name in low_oxygen.PARAMETERS if options.get(name) is not None}
    _check_alarm_settings(oxygen_settings | {"alarm_after": alarm_after})
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: --report: name a file that ends in .html")
    with opened(design) as loaded:
        # A model that cannot take a night is refused before one is read.
        if not isinstance(registry.method_of_model(loaded.model), Sabinn):
            raise InputError(f"{loaded.name}: has no alarm to replay; use `predict`, or the design `monitor`")
        feature_quantisers(loaded.model.inputs)
        oxygen_alarm = low_oxygen.LowOxygenAlarm.from_parameters(loaded.settings.parameters | oxygen_settings)
        night = recordings.read_night(spo2, beats, recording, **reading_options)
        results = NightPredictions(loaded, night, alarm_after, oxygen_alarm)
        if results.lacks_beats and not (beats or recording):
            raise InputError(f"{loaded.name}: needs heart beats; give --beats, or use `monitor`, which needs only SpO2")
        yield results
        results.warn()
        if report:
            from sabinn.papers import night_page

            write_text(Path(report), night_page.html(results))


def predict(
    design: DesignLike,
    *,
    spo2: PathLike | None = None,
    beats: PathLike | None = None,
    recording: PathLike | None = None,
    report: PathLike | None = None,
    **options: Any,
) -> list[int | None]:
    """Return the class of each 30 s of a night, or None where signal is missing. `report` is an HTML file for a plot.

    Give `spo2`, with `beats` if the design needs them, or `recording`. `options` are those of `sabinn predict`.
    A design on EEG gives a class for each 10 s, and one on RFID for each reading.
    """
    from sabinn.papers.paper import predict_raw_signal

    named = {"spo2": spo2, "beats": beats, "recording": recording, "report": report, **options}
    with opened(design) as loaded:
        given = {name: value for name, value in named.items() if value is not None}
        table = predict_raw_signal(loaded, given)
        if table:
            column = next(n for n, heading in enumerate(table.headings) if heading in _CLASS_COLUMNS)
            return [int(row[column]) if row[column] else None for row in table.rows]
    with _night_results(loaded, spo2, beats, recording, ALARM_AFTER, report, options) as results:
        return results.classes


def replay(
    design: DesignLike,
    *,
    spo2: PathLike | None = None,
    beats: PathLike | None = None,
    recording: PathLike | None = None,
    alarm_after: int = ALARM_AFTER,
    report: PathLike | None = None,
    **options: Any,
) -> list["Outputs"]:
    """Return a monitor's outputs after each 30 s: `apnea`, `signal_lost`, `alarm`, `events` and `low_oxygen`."""
    with _night_results(design, spo2, beats, recording, alarm_after, report, options) as results:
        return results.outputs


def reproduce(
    data: PathLike | Sequence[PathLike], out: PathLike | None = None, *, paper: str | None = None
) -> dict[str, Any]:
    """Repeat a paper's experiments, by default the first whose data is given; with `out`, also write them there."""
    from sabinn.papers.paper import run_experiments

    return run_experiments(as_paths(data), Path(out) if out else None, paper).data


def download(name: str, out: PathLike, *, mirror: str | None = None, ecg: bool = False) -> Path:
    """Fetch `apnea-ecg` or `ucddb` from PhysioNet into a folder of that name under `out`, and return that folder."""
    from sabinn.papers.recordings.data_sets import download as downloader

    return downloader.download(name, Path(out), mirror or downloader.PHYSIONET, ecg=ecg)
