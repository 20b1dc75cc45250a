"""A full sky130A: finding the user's own, and fetching the pinned one."""

import os
from collections.abc import Iterator
from pathlib import Path

from sabinn.asic.pdk.assemble import PDK
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.timing import MissingTimingError, TimingData, find_timing
from sabinn.asic.tools import cache, programs
from sabinn.util import process
from sabinn.util.errors import ToolError

# Each engine's PDK manager, and the open_pdks commit that the engine was released with.
_PINNED = {
    "librelane": ("ciel", "8afc8346a57fe1ab7934ba5a6056ea8b43078e71"),
    "openlane2": ("volare", "0fe599b2afb6708d281543108caf8310912f54af"),
}
# No design has pad cells, but the PDK's config.tcl names their files, and the flows refuse a PDK that lacks those.
_PADS = "sky130_fd_io"


def _entry(engine: str) -> str:
    # The name says what the entry holds, since one without the pads may lie in the cache.
    return f"full-pdk-with-io-{_PINNED[engine][1][:12]}"


def _pinned_under(home: Path, engine: str) -> Path:
    manager, commit = _PINNED[engine]
    return home / manager / "sky130" / "versions" / commit


def _expanded(folder: str) -> Path:
    # Path.expanduser raises for a user who has no home.
    return Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111


def _roots(engine: str) -> Iterator[Path]:
    homes = [_expanded(os.environ["PDK_ROOT"])] if os.environ.get("PDK_ROOT") else []
    for home in [*homes, cache.root() / _entry(engine), _expanded("~/.ciel"), _expanded("~/.volare")]:
        yield from (_pinned_under(home, engine), home)


def _examine(root: Path, engine: str) -> TimingData | str:
    """The timing data of the PDK under `root`, or what keeps `engine` from using it."""
    pdk = root / PDK
    names = ("openlane",) if engine == "openlane2" else ("librelane", "openlane")
    try:
        if not pdk.is_dir():
            return f"holds no {PDK}" if root.is_dir() else "is not a folder"
        settings = next((name for name in names if (pdk / "libs.tech" / name / "config.tcl").is_file()), names[0])
        script = f"libs.tech/{settings}/config.tcl"
        needed = [script, f"libs.ref/{LIBRARY}/gds/{LIBRARY}.gds"]
        if (pdk / script).is_file() and _PADS.encode() in (pdk / script).read_bytes():
            needed.append(f"libs.ref/{_PADS}")
        if lacking := [f"{PDK}/{name}" for name in needed if not (pdk / name).exists()]:
            return f"lacks {' and '.join(lacking)}"
        return find_timing(pdk, f"libs.ref/{LIBRARY}/lib", f"libs.tech/{settings}", "foundry")
    except MissingTimingError as error:
        return f"lacks {PDK}/{error.pattern}"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def timing_of(root: Path, engine: str) -> TimingData | None:
    """The timing data of the PDK under `root`; None if it is not there, or not complete enough for `engine`."""
    return None if isinstance(found := _examine(root, engine), str) else found


def find_full_pdk(engine: str) -> tuple[Path, TimingData] | None:
    """The first usable PDK: under PDK_ROOT, fetched by `sabinn setup`, or installed by ciel or volare."""
    return next(((root, timing) for root in _roots(engine) if (timing := timing_of(root, engine))), None)


def pdk_root_fault(engine: str) -> str | None:
    """What is wrong with PDK_ROOT, and the mend; None if it is unset or holds a usable PDK."""
    if not os.environ.get("PDK_ROOT"):
        return None
    home = _expanded(os.environ["PDK_ROOT"])
    pinned = _pinned_under(home, engine)
    if timing_of(pinned, engine) or timing_of(home, engine):
        return None
    root = pinned if os.path.lexists(pinned) else home
    return (
        f"PDK_ROOT is set but was not used: {root} {_examine(root, engine)}; "
        f"set it to the folder that holds a complete {PDK}, or unset it and run `sabinn setup --full-pdk`"
    )


def fetch_full_pdk(engine: str, python: Path, mirror: str | None = None) -> Path:
    """Download the pinned PDK into the cache, leaving the user's own PDKs as they are."""
    manager, commit = _PINNED[engine]

    def command(folder: Path, library: str) -> list[str | Path]:
        if manager == "volare":
            return [python, programs.FETCH_WITH_VOLARE, folder, commit, library, *([mirror] if mirror else [])]
        ciel: list[str | Path] = [python, "-m", "ciel", "fetch", "--pdk-root", folder, "--pdk-family", "sky130"]
        source = ["--data-source", f"static-web:{mirror}"] if mirror else []
        return [*ciel, "--include-libraries", library, commit, *source]

    def download(folder: Path) -> None:
        # The managers send the user's GitHub token with every request; a mirror must not get it.
        environment = {"GITHUB_TOKEN": "none"} if mirror else {}
        for library in (LIBRARY, _PADS):
            title = f"Fetching the PDK's {library} with {manager}"
            process.run(title, command(folder, library), cache.log(manager), env=environment)
        if timing_of(_pinned_under(folder, engine), engine) is None:
            raise ToolError(f"what {manager} fetched is not a complete {PDK}", cache.log(manager))

    return _pinned_under(cache.entry(_entry(engine), f"Fetching the full PDK with {manager}", download), engine)
