"""This module finds a full sky130A PDK on the user's machine, and fetches the pinned release of one.

Throughout, `flow_name` is "librelane" or "openlane2".
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sabinn.asic.pdk.assemble import PDK
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.timing import MissingTimingError, TimingData, find_timing
from sabinn.asic.tools import cache, programs
from sabinn.util import process
from sabinn.util.errors import ToolError


class _PinnedRelease(NamedTuple):
    """A flow's PDK manager, and the open_pdks commit that the flow was released with."""

    manager: str
    commit: str


_PINNED = {
    "librelane": _PinnedRelease("ciel", "8afc8346a57fe1ab7934ba5a6056ea8b43078e71"),
    "openlane2": _PinnedRelease("volare", "0fe599b2afb6708d281543108caf8310912f54af"),
}
# No design has pad cells, but the PDK's config.tcl names their files, and the flows refuse a PDK that lacks those.
_IO_LIBRARY = "sky130_fd_io"


def find_full_pdk(flow_name: str) -> tuple[Path, TimingData] | None:
    """Return the root and the timing data of the first usable PDK, or None if there is none.

    The search order is PDK_ROOT, what `sabinn setup` fetched, and what ciel or volare installed.
    """
    for root in _candidate_roots(flow_name):
        if timing := _timing_if_usable(root, flow_name):
            return root, timing
    return None


def pdk_root_problem(flow_name: str) -> str | None:
    """Return what is wrong with PDK_ROOT and how to fix it, or None if it is unset or holds a usable PDK."""
    if not os.environ.get("PDK_ROOT"):
        return None
    home = _expand_user(os.environ["PDK_ROOT"])
    pinned = _pinned_root(home, flow_name)
    if _timing_if_usable(pinned, flow_name) or _timing_if_usable(home, flow_name):
        return None
    root = pinned if os.path.lexists(pinned) else home
    return (
        f"PDK_ROOT is set but was not used: {root} {_timing_or_problem(root, flow_name)}; "
        f"set it to the folder that holds a complete {PDK}, or unset it and run `sabinn setup --full-pdk`"
    )


def fetch_full_pdk(flow_name: str, python: Path, mirror: str | None = None) -> Path:
    """Download the pinned PDK into the cache, and return its root. The user's own PDKs are left as they are.

    `python` is the interpreter that has the flow's PDK manager. Raises ToolError if the download is incomplete.
    """
    manager, commit = _PINNED[flow_name]

    def command(folder: Path, library: str) -> list[str | Path]:
        if manager == "volare":
            mirrors = [mirror] if mirror else []
            return [python, programs.FETCH_WITH_VOLARE, folder, commit, library, *mirrors]
        ciel: list[str | Path] = [python, "-m", "ciel", "fetch", "--pdk-root", folder, "--pdk-family", "sky130"]
        source = ["--data-source", f"static-web:{mirror}"] if mirror else []
        return [*ciel, "--include-libraries", library, commit, *source]

    def download(folder: Path) -> None:
        # The managers send the user's GitHub token with every request; a mirror must not get it.
        environment = {"GITHUB_TOKEN": "none"} if mirror else {}
        for library in (LIBRARY, _IO_LIBRARY):
            title = f"Fetching the PDK's {library} with {manager}"
            process.run(title, command(folder, library), cache.log_file(manager), env=environment)
        if _timing_if_usable(_pinned_root(folder, flow_name), flow_name) is None:
            raise ToolError(f"what {manager} fetched is not a complete {PDK}", cache.log_file(manager))

    home = cache.entry(_cache_entry(flow_name), f"Fetching the full PDK with {manager}", download)
    return _pinned_root(home, flow_name)


def _cache_entry(flow_name: str) -> str:
    # "with-io" tells it from the entries of earlier releases, which lack the I/O library.
    return f"full-pdk-with-io-{_PINNED[flow_name].commit[:12]}"


def _pinned_root(home: Path, flow_name: str) -> Path:
    """Return where the flow's PDK manager keeps the pinned release, if `home` is its PDK root."""
    manager, commit = _PINNED[flow_name]
    return home / manager / "sky130" / "versions" / commit


def _expand_user(folder: str) -> Path:
    # Path.expanduser raises for a user who has no home.
    return Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111


def _candidate_roots(flow_name: str) -> Iterator[Path]:
    homes = [cache.root() / _cache_entry(flow_name), _expand_user("~/.ciel"), _expand_user("~/.volare")]
    if os.environ.get("PDK_ROOT"):
        homes.insert(0, _expand_user(os.environ["PDK_ROOT"]))
    for home in homes:
        yield _pinned_root(home, flow_name)
        yield home


def _timing_if_usable(root: Path, flow_name: str) -> TimingData | None:
    found = _timing_or_problem(root, flow_name)
    return None if isinstance(found, str) else found


def _timing_or_problem(root: Path, flow_name: str) -> TimingData | str:
    """Return the timing data of the PDK under `root`, or a phrase that says why the flow cannot use that PDK."""
    pdk = root / PDK
    try:
        if not pdk.is_dir():
            return f"holds no {PDK}" if root.is_dir() else "is not a folder"
        settings = _settings_folder(pdk, flow_name)
        config = f"{settings}/config.tcl"
        needed = [config, f"libs.ref/{LIBRARY}/gds/{LIBRARY}.gds"]
        if (pdk / config).is_file() and _IO_LIBRARY.encode() in (pdk / config).read_bytes():
            needed.append(f"libs.ref/{_IO_LIBRARY}")
        missing = [f"{PDK}/{name}" for name in needed if not (pdk / name).exists()]
        if missing:
            return f"lacks {' and '.join(missing)}"
        return find_timing(pdk, f"libs.ref/{LIBRARY}/lib", settings, "foundry")
    except MissingTimingError as error:
        return f"lacks {PDK}/{error.pattern}"
    except OSError as error:
        return f"cannot be read ({error.strerror})"


def _settings_folder(pdk: Path, flow_name: str) -> str:
    """Return the folder of the flow's settings, relative to `pdk`. LibreLane can use OpenLane's too."""
    folders = ["libs.tech/openlane"] if flow_name == "openlane2" else ["libs.tech/librelane", "libs.tech/openlane"]
    for folder in folders:
        if (pdk / folder / "config.tcl").is_file():
            return folder
    return folders[0]
