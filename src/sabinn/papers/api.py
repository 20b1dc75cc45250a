"""The public functions that read a night, or fetch nights. Each imports what it needs when it is called."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sabinn.design.arguments import DesignLike, Where, opened
from sabinn.papers.monitor import ALARM_AFTER
from sabinn.util.errors import InputError
from sabinn.util.files import write_text

if TYPE_CHECKING:
    from sabinn.papers.answers import Answers
    from sabinn.papers.monitor.model import Outputs

_CLASS_COLUMNS = ("apnea", "breathing")


@contextmanager
def _answers(
    design: DesignLike, files: Sequence[Where | None], alarm_after: int, report: Where | None, **options: Any
) -> Iterator["Answers"]:
    from sabinn.papers import recordings as signals
    from sabinn.papers.answers import Answers
    from sabinn.papers.apnea_mlp.experiments.study import Sabinn
    from sabinn.papers.apnea_mlp.inputs import measures_of
    from sabinn.papers.monitor import low_oxygen, model
    from sabinn.training import registry

    chosen = {name: value for name in low_oxygen.PARAMETERS if (value := options.pop(name, None)) is not None}
    ranges = low_oxygen.PARAMETERS | {"alarm_after": (0, 2**model.ALARM_AFTER_BITS - 1)}
    for name, value in (chosen | {"alarm_after": alarm_after}).items():
        if value not in range(ranges[name][0], ranges[name][1] + 1):
            raise InputError(f"--{name.replace('_', '-')}: is {value}; give {ranges[name][0]} to {ranges[name][1]}")
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: --report: name a file that ends in .html")
    spo2, beats, recording = files
    with opened(design) as loaded:
        # A model that cannot take a night is refused before one is read.
        if not isinstance(registry.of_model(loaded.model), Sabinn):
            raise InputError(f"{loaded.name}: has no alarm to replay; use `predict`, or the design `monitor`")
        measures_of(loaded.model.inputs)
        low = low_oxygen.LowOxygen.of(loaded.settings.parameters | chosen)
        answers = Answers(loaded, signals.read_night(spo2, beats, recording, **options), alarm_after, low)
        if answers.lacks_beats and not (beats or recording):
            raise InputError(f"{loaded.name}: needs heart beats; give --beats, or use `monitor`, which needs only SpO2")
        yield answers
        answers.warn()
        if report:
            from sabinn.papers import night_page

            write_text(Path(report), night_page.html(answers))


def predict(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    report: Where | None = None,
    **options: Any,
) -> list[int | None]:
    """The class of each 30 s of a night, or None where signal is missing. `report` is an HTML file to draw it in.

    Give `spo2`, with `beats` if the design needs them, or `recording`. `options` are those of `sabinn predict`.
    A design on EEG answers each 10 s, and one on RFID each reading.
    """
    from sabinn.training import registry

    named = {"spo2": spo2, "beats": beats, "recording": recording, "report": report, **options}
    with opened(design) as loaded:
        given = {name: value for name, value in named.items() if value is not None}
        if table := registry.of_model(loaded.model).predict(loaded, given):
            column = next(n for n, heading in enumerate(table.headings) if heading in _CLASS_COLUMNS)
            return [int(row[column]) if row[column] else None for row in table.rows]
    with _answers(loaded, (spo2, beats, recording), ALARM_AFTER, report, **options) as answers:
        return answers.classes


def replay(
    design: DesignLike,
    *,
    spo2: Where | None = None,
    beats: Where | None = None,
    recording: Where | None = None,
    alarm_after: int = ALARM_AFTER,
    report: Where | None = None,
    **options: Any,
) -> list["Outputs"]:
    """A monitor's outputs after each 30 s of a night: `apnea`, `signal_lost`, `alarm`, `events` and `low_oxygen`."""
    with _answers(design, (spo2, beats, recording), alarm_after, report, **options) as answers:
        return answers.outputs


def download(name: str, out: Where, *, mirror: str | None = None, ecg: bool = False) -> Path:
    """Fetch `apnea-ecg` or `ucddb` from PhysioNet into a folder of that name under `out`, and return that folder."""
    from sabinn.papers.recordings.data_sets import download as source

    return source.download(name, Path(out), mirror or source.PHYSIONET, ecg=ecg)
