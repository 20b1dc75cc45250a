"""A full sky130A: finding the user's own, and fetching the pinned one."""

import os
from collections.abc import Iterator
from pathlib import Path

from sabinn.asic.pdk.assemble import PDK
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.timing import TimingData, find_timing
from sabinn.asic.tools import cache, programs
from sabinn.plumbing import process
from sabinn.plumbing.errors import InputError, ToolError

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


def _roots(engine: str) -> Iterator[Path]:
    homes = [Path(os.environ["PDK_ROOT"]).expanduser().absolute()] if os.environ.get("PDK_ROOT") else []
    for home in [*homes, cache.root() / _entry(engine), Path.home() / ".ciel", Path.home() / ".volare"]:
        yield from (_pinned_under(home, engine), home)


def timing_of(root: Path, engine: str) -> TimingData | None:
    """The timing data of the PDK under `root`; None if it is not there, or not complete enough for `engine`."""
    pdk = root / PDK
    names = ("openlane",) if engine == "openlane2" else ("librelane", "openlane")
    settings = next((name for name in names if (pdk / "libs.tech" / name / "config.tcl").is_file()), None)
    if settings is None or not (pdk / "libs.ref" / LIBRARY / "gds" / f"{LIBRARY}.gds").is_file():
        return None
    configuration = (pdk / "libs.tech" / settings / "config.tcl").read_text(encoding="utf-8", errors="replace")
    if not (pdk / "libs.ref" / _PADS).is_dir() and _PADS in configuration:
        return None
    try:
        return find_timing(pdk, f"libs.ref/{LIBRARY}/lib", f"libs.tech/{settings}", "foundry")
    except InputError:
        return None


def find_full_pdk(engine: str) -> tuple[Path, TimingData] | None:
    """The first usable PDK: under PDK_ROOT, fetched by `sabinn setup`, or installed by ciel or volare."""
    return next(((root, timing) for root in _roots(engine) if (timing := timing_of(root, engine))), None)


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
