"""Fetches a PDK through volare's API, because volare's command line cannot name a mirror.

Usage: fetch_with_volare.py ROOT VERSION LIBRARY [MIRROR]
"""

import importlib
import sys


def main(root: str, version: str, library: str, mirror: str | None = None) -> None:
    # volare is installed only in OpenLane 2's environment.
    volare = importlib.import_module("volare")
    if mirror is not None:
        volare.github.RepoInfo.api = mirror
    volare.fetch(root, "sky130", version, include_libraries=[library])


if __name__ == "__main__":
    main(*sys.argv[1:])
