"""The papers, which are loaded by name, so that nothing here needs one."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from sabinn.network import Model
from sabinn.training.interface import Study
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.errors import InputError

# The key in a recipe, and in a trained model's provenance. Without it, both are SABiNN's.
KEY, FIRST = "paper", "sabinn"
PAPERS = {
    FIRST: "sabinn.papers.apnea_mlp.experiments.study:Sabinn",
    "infant": "sabinn.papers.infant.study:Infant",
    "cnn": "sabinn.papers.cnn.study:SeparableCnn",
    "eeg": "sabinn.papers.eeg.study:Eeg",
    "samples": "sabinn.training.samples.study:LabelledSamples",
}


def named(name: object, source: str) -> Study:
    if not isinstance(name, str) or name not in PAPERS:
        raise InputError(f"{source}: is {name!r:.40}; use one of {', '.join(PAPERS)}")
    study: Study = resolve_name(PAPERS[name])()
    return study


def of_recipe(path: Path) -> Study:
    content = read_yaml(path)
    return named(content.get(KEY, FIRST) if isinstance(content, dict) else FIRST, f"{path}: {KEY}")


def of_model(model: Model) -> Study:
    """Provenance is free in form, so a name that is not known here means nothing."""
    name = model.provenance.get(KEY)
    return named(name if isinstance(name, str) and name in PAPERS else FIRST, KEY)


def of_data(folders: Sequence[Path]) -> Study:
    """The first whose data the folders hold; else SABiNN, which will say what it lacks."""
    studies = (named(name, KEY) for name in PAPERS)
    return next((study for study in studies if study.has_data(folders)), named(FIRST, KEY))
