"""Fetch a PDK with volare, whose command line cannot name a mirror: ROOT VERSION LIBRARY [MIRROR]"""

import importlib
import sys

if __name__ == "__main__":
    root, version, library, *mirror = sys.argv[1:]
    volare = importlib.import_module("volare")
    if mirror:
        volare.github.RepoInfo.api = mirror[0]
    volare.fetch(root, "sky130", version, include_libraries=[library])
