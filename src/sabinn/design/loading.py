"""Finding a design, and reading it."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from sabinn import network
from sabinn.design.settings import DESIGN_FILE, MODEL_FILE, Settings
from sabinn.frontends.reading import is_network_file
from sabinn.quantisation.request import Request
from sabinn.quantisation.windows import class_names, samples_for, with_windows
from sabinn.samples import SamplesLike
from sabinn.util import bundled, workspace
from sabinn.util.errors import InputError
from sabinn.util.files import read_json
from sabinn.util.schema import load_yaml, validate

_FOREIGN_SUFFIXES = (".keras", ".h5", ".hdf5", ".tflite", ".onnx", ".pt", ".pth", ".pb")


@dataclass(frozen=True)
class Design:
    """A model, and the settings with which it becomes a chip."""

    name: str
    model: network.Model
    settings: Settings

    @property
    def folder_name(self) -> str:
        """The name, made safe to use as one folder's."""
        return re.sub(r"[^\w-]+", "_", self.name).strip("_-") or "design"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a ModelError into an error for the user that names this design."""
        try:
            yield
        except network.ModelError as error:
            raise InputError(f"{self.name}: {error}") from None

    def at_clock(self, clock_mhz: float) -> "Design":
        """For a clock that is not the design's own: the core takes as many cycles as that one needs."""
        return replace(self, settings=self.settings.model_copy(update={"clock_mhz": clock_mhz, "settle_cycles": None}))

    def with_settings(self, **changes: Any) -> "Design":
        """This design with the given settings changed; None leaves a setting as it is."""
        given = {key: value for key, value in changes.items() if value is not None}
        return replace(self, settings=validate({**self.settings.model_dump(), **given}, Settings, "option"))


def bundled_names() -> list[str]:
    return sorted(path.parent.name for path in bundled.DESIGNS.glob(f"*/{DESIGN_FILE}"))


def load_design(
    source: str | Path,
    input_ranges: Sequence[tuple[float, float]] = (),
    *,
    samples: SamplesLike | None = None,
    labels: ArrayLike | None = None,
    max_loss: float | None = None,
    output: str | None = None,
) -> Design:
    """Load a design folder, a design.yaml, a model file, or a bundled design by its name.

    A Keras, TFLite or ONNX file is imported, by the other arguments or by design.yaml's keys of the same names.
    `samples` is a file, or an array with its `labels`. An integer model only takes them to drive its simulations.
    """
    given = validate({"input_ranges": input_ranges, "max_loss": max_loss, "output": output}, Settings, "option")
    name, path, settings = locate(source)
    request = Request(
        settings.samples if samples is None else samples,
        labels,
        given.input_ranges or settings.input_ranges,
        settings.max_loss if max_loss is None else given.max_loss,
        given.output or settings.output,
        settings.classes,
    )
    model = load_model(path, request)
    # The default target is that of the paper's tiny networks.
    if (
        "imported" in model.provenance or model.default_interface == "stream"
    ) and "latency_us" not in settings.model_fields_set:
        settings = settings.model_copy(update={"latency_us": None})
    return Design(name, model, settings.model_copy(update={"classes": settings.classes or class_names(model)}))


def locate(source: str | Path) -> tuple[str, Path, Settings]:
    """A design's name, its model file, and its settings, in which `samples` leads from the working folder."""
    path = Path(source)
    if str(source) in bundled_names() and (not _names_a_design(path) or _is_build_of(path, bundled.DESIGNS / source)):
        path = bundled.DESIGNS / source
    if not path.exists():
        raise InputError(
            f"{source}: no such design; give a design folder, a model file or one of {', '.join(bundled_names())}"
        )
    if not _names_a_design(path):
        raise InputError(f"{path}: holds neither {DESIGN_FILE} nor {MODEL_FILE}; name a design folder")
    folder_name = (path if path.is_dir() else path.absolute().parent).resolve().name or "design"
    if path.is_dir():
        if not (path / DESIGN_FILE).exists():
            return folder_name, path / MODEL_FILE, _block_built_in(path)
        path /= DESIGN_FILE
    if path.suffix.lower() not in (".yaml", ".yml"):
        return folder_name if path.stem == "model" else path.stem, path, Settings()
    settings = load_yaml(path, Settings)
    for key, name in (("model", settings.model), ("samples", settings.samples)):
        if name is not None and not os.path.isfile(path.parent / name):  # noqa: PTH113, as a name may be too long
            raise InputError(f"{path}: {key}: {name!r:.200} is not a file; name the {key} file, relative to this one")
    if settings.samples:
        settings = settings.model_copy(update={"samples": str(path.parent / settings.samples)})
    return settings.name or folder_name, path.parent / settings.model, settings


def _names_a_design(path: Path) -> bool:
    return path.is_file() or (path / DESIGN_FILE).exists() or (path / MODEL_FILE).exists()


def _is_build_of(folder: Path, design: Path) -> bool:
    """As after `sabinn build monitor --out monitor`, whose model.json alone is not the monitor."""
    if (folder / DESIGN_FILE).exists() or not (folder / workspace.MARKER).exists():
        return False
    built, own = (load_model(each / MODEL_FILE) for each in (folder, design))
    return (network.fingerprint(built), built.inputs) == (network.fingerprint(own), own.inputs)


def _block_built_in(folder: Path) -> Settings:
    """A finished build has no design.yaml, but its report says what stood around the network."""
    try:
        built = read_json(folder / "report.json")["settings"]
        block = {key: built[key] for key in ("front_end", "parameters") if key in built}
    except (InputError, OSError, LookupError, TypeError):
        return Settings()
    return validate(block, Settings, f"{folder / 'report.json'}: settings")


def is_foreign(path: Path) -> bool:
    """Whether a model file is to be imported. One that only has the name of such a file is refused as one."""
    return is_network_file(path) or (path.suffix.lower() in _FOREIGN_SUFFIXES and not _opens_as_json(path))


def _opens_as_json(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(64).lstrip().startswith(b"{")
    return False


def load_model(path: Path, request: Request | None = None) -> network.Model:
    request = request or Request()
    if is_foreign(path):
        from sabinn.quantisation.importer import import_network

        return import_network(path, request)
    asked = {"--input-range": request.input_ranges or None, "--max-loss": request.max_loss, "--output": request.output}
    if flag := next((flag for flag, value in asked.items() if value is not None), None):
        raise InputError(f"{path}: {flag}: is only for Keras, TFLite and ONNX models; this one is in integers already")
    try:
        model = network.from_dict(read_json(path))
    except network.ModelError as error:
        raise InputError(f"{path}: {error}") from None
    if request.samples is None:
        return model
    return with_windows(model, samples_for(model, request.samples, request.labels, request.classes))
