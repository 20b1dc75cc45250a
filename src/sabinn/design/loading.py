"""Finds a design by its name or path, and loads it. A model file of another framework is imported on the way."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from sabinn import network
from sabinn.compat import with_released_names
from sabinn.design.settings import DESIGN_FILE, MODEL_FILE, Settings
from sabinn.frontends.reading import is_network_file
from sabinn.quantisation.request import ImportRequest
from sabinn.quantisation.stored_samples import class_names, samples_for, with_stored_samples
from sabinn.rtl.ports import recorded_interface
from sabinn.samples import SamplesLike
from sabinn.util import bundled, manifest
from sabinn.util.errors import InputError
from sabinn.util.files import read_json
from sabinn.util.schema import load_yaml, validate

_FRAMEWORK_SUFFIXES = (".keras", ".h5", ".hdf5", ".tflite", ".onnx", ".pt", ".pth", ".pb")


@with_released_names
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
    def naming_model_errors(self) -> Iterator[None]:
        """Turn a ModelError into an error for the user that names this design."""
        try:
            yield
        except network.ModelError as error:
            raise InputError(f"{self.name}: {error}") from None

    def at_clock(self, clock_mhz: float) -> "Design":
        """Return this design at another clock, with `settle_cycles` estimated again for that clock."""
        return replace(self, settings=self.settings.model_copy(update={"clock_mhz": clock_mhz, "settle_cycles": None}))

    def with_settings(self, **changes: Any) -> "Design":
        """Return this design with the given settings changed; None leaves a setting as it is."""
        given = {key: value for key, value in changes.items() if value is not None}
        return replace(self, settings=validate({**self.settings.model_dump(), **given}, Settings, "option"))


class DesignLocation(NamedTuple):
    """A design that has been found but not loaded. Its files of samples are relative to the working directory."""

    name: str
    model_file: Path
    settings: Settings


def bundled_names() -> list[str]:
    """Return the names of the designs that ship with sabinn."""
    return sorted(path.parent.name for path in bundled.DESIGNS.glob(f"*/{DESIGN_FILE}"))


def load_design(
    source: str | Path,
    input_ranges: Sequence[tuple[float, float]] = (),
    *,
    samples: SamplesLike | None = None,
    labels: ArrayLike | None = None,
    max_loss: float | None = None,
    output: str | None = None,
    label: str | None = None,
    classes: Sequence[str | int] = (),
    test: SamplesLike | None = None,
    test_labels: ArrayLike | None = None,
) -> Design:
    """Load a design folder, a design.yaml, a model file, or a bundled design by its name.

    A Keras, TFLite or ONNX file is imported, by the other arguments or by design.yaml's keys of the same names.
    `samples` is a file or a DataFrame, or an array with its `labels`, and so is `test`. An integer model only takes
    `samples` to drive its simulations.
    """
    options = {"input_ranges": input_ranges, "max_loss": max_loss, "output": output, "label": label, "classes": classes}
    given = validate(options, Settings, "option")
    name, path, settings = locate(source)
    request = ImportRequest(
        samples=settings.samples if samples is None else samples,
        labels=labels,
        input_ranges=given.input_ranges or settings.input_ranges,
        max_loss=settings.max_loss if max_loss is None else given.max_loss,
        output=given.output or settings.output,
        classes=given.classes or settings.classes,
        label=given.label or settings.label,
        test=settings.test if test is None else test,
        test_labels=test_labels,
    )
    model = load_model(path, request)
    defaults: dict[str, Any] = {"classes": request.classes or class_names(model), "label": request.label}
    # The default latency limit suits only a tiny dense classifier. Other networks have none.
    keeps_default_latency = model.default_interface == "parallel" and "imported" not in model.provenance
    if not keeps_default_latency and "latency_us" not in settings.model_fields_set:
        defaults["latency_us"] = None
    return Design(name, model, settings.model_copy(update=defaults))


def locate(source: str | Path) -> DesignLocation:
    """Find the model file and the settings of a design folder, a design.yaml, a model file or a bundled name."""
    path = _resolve_bundled_name(source)
    if not path.exists():
        raise InputError(
            f"{source}: no such design; give a design folder, a model file or one of {', '.join(bundled_names())}"
        )
    if not _holds_design(path):
        raise InputError(f"{path}: holds neither {DESIGN_FILE} nor {MODEL_FILE}; name a design folder")
    folder = path if path.is_dir() else path.absolute().parent
    folder_name = folder.resolve().name or "design"
    if path.is_dir() and (path / DESIGN_FILE).exists():
        return _locate_by_design_file(path / DESIGN_FILE, folder_name)
    if path.is_dir():
        return DesignLocation(folder_name, path / MODEL_FILE, _settings_of_build(path))
    if path.suffix.lower() in (".yaml", ".yml"):
        return _locate_by_design_file(path, folder_name)
    return DesignLocation(folder_name if path.stem == "model" else path.stem, path, Settings())


def _locate_by_design_file(path: Path, default_name: str) -> DesignLocation:
    settings = load_yaml(path, Settings)
    for key, name in (("model", settings.model), ("samples", settings.samples), ("test", settings.test)):
        if name is not None and not os.path.isfile(path.parent / name):  # noqa: PTH113, as a name may be too long
            raise InputError(f"{path}: {key}: {name!r:.200} is not a file; name the {key} file, relative to this one")
    if settings.samples:
        settings = settings.model_copy(update={"samples": str(path.parent / settings.samples)})
    if settings.test:
        settings = settings.model_copy(update={"test": str(path.parent / settings.test)})
    return DesignLocation(settings.name or default_name, path.parent / settings.model, settings)


def _resolve_bundled_name(source: str | Path) -> Path:
    """Return the path that `source` means. A user's own design comes before a bundled one of the same name."""
    path = Path(source)
    if str(source) not in bundled_names():
        return path
    bundled_design = bundled.DESIGNS / source
    is_users_own = _holds_design(path) and not _is_build_of(path, bundled_design)
    return path if is_users_own else bundled_design


def _holds_design(path: Path) -> bool:
    return path.is_file() or (path / DESIGN_FILE).exists() or (path / MODEL_FILE).exists()


def _is_build_of(folder: Path, design: Path) -> bool:
    """Return whether `folder` is a build of `design`. A build has the design's model, but not its design.yaml."""
    if (folder / DESIGN_FILE).exists() or not (folder / manifest.MANIFEST_FILE).exists():
        return False
    built = load_model(folder / MODEL_FILE)
    original = load_model(design / MODEL_FILE)
    return network.fingerprint(built) == network.fingerprint(original) and built.inputs == original.inputs


def _settings_of_build(folder: Path) -> Settings:
    """Return the settings that shape a finished build's ports or keep its samples private, from its report."""
    report = folder / manifest.REPORT_FILE
    try:
        built = read_json(report)["settings"]
        kept = {key: built[key] for key in ("front_end", "parameters", "interface", "publish_samples") if key in built}
        # Earlier releases had no such setting, and chose a stream for more models than `auto` does.
        if "interface" not in built and _took_a_stream(folder):
            kept["interface"] = "stream"
    except (InputError, OSError, LookupError, TypeError):
        return Settings()
    return validate(kept, Settings, f"{report}: settings")


def _took_a_stream(folder: Path) -> bool:
    """Return whether a build took a stream of inputs, though its model would not by default."""
    return recorded_interface(folder) == "stream" and load_model(folder / MODEL_FILE).default_interface == "parallel"


def needs_import(path: Path) -> bool:
    """Return whether a model file is another framework's. A file that only has such a suffix counts, to be refused."""
    if is_network_file(path):
        return True
    return path.suffix.lower() in _FRAMEWORK_SUFFIXES and not _starts_as_json(path)


def _starts_as_json(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(64).lstrip().startswith(b"{")
    return False


def load_model(path: Path, request: ImportRequest | None = None) -> network.Model:
    """Read a model.json, or import another framework's model file as `request` says. Raises InputError."""
    request = request or ImportRequest()
    if needs_import(path):
        from sabinn.quantisation.importer import import_network

        return import_network(path, request)
    import_flags = {
        "--input-range": request.input_ranges or None,
        "--max-loss": request.max_loss,
        "--output": request.output,
        "--test": request.test,
    }
    for flag, value in import_flags.items():
        if value is not None:
            problem = "is only for Keras, TFLite and ONNX models; this one is in integers already"
            raise InputError(f"{path}: {flag}: {problem}")
    try:
        model = network.from_dict(read_json(path))
    except network.ModelError as error:
        raise InputError(f"{path}: {error}") from None
    if request.samples is None:
        return model
    samples = samples_for(model, request.samples, request.labels, request.classes, request.label)
    return with_stored_samples(model, samples)
