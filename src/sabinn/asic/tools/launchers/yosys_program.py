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
    parser.add_argument("-y", dest="script")
    parser.add_argument("-p", dest="commands")
    options, _log_levels = parser.parse_known_args(own)
    if not options.script:
        from pyosys import libyosys

        libyosys.run_pass(options.commands or "help", libyosys.Design())
        return
    sys.argv = [options.script, *passed]
    sys.path.insert(0, str(Path(options.script).parent))
    runpy.run_path(options.script, run_name="__main__")


if __name__ == "__main__":
    main()
