"""The `yosys` program, as far as the flows use it, on top of the `pyosys` wheel, which is only a Python library."""

import argparse
import runpy
import sys
from pathlib import Path


def main() -> None:
    own, passed = sys.argv[1:], []
    if "--" in own:
        own, passed = own[: own.index("--")], own[own.index("--") + 1 :]
    parser = argparse.ArgumentParser(prog="yosys")
    parser.add_argument("-y", dest="script", required=True)
    options, _log_levels = parser.parse_known_args(own)
    sys.argv = [options.script, *passed]
    sys.path.insert(0, str(Path(options.script).parent))
    runpy.run_path(options.script, run_name="__main__")


if __name__ == "__main__":
    main()
