"""Emulates the `yosys` program, as far as the flows use it, with the `pyosys` wheel, which is only a Python library."""

import argparse
import runpy
import sys
from pathlib import Path


def main() -> None:
    arguments = sys.argv[1:]
    script_arguments: list[str] = []
    if "--" in arguments:
        separator = arguments.index("--")
        script_arguments = arguments[separator + 1 :]
        arguments = arguments[:separator]

    parser = argparse.ArgumentParser(prog="yosys")
    parser.add_argument("-y", dest="script")
    parser.add_argument("-p", dest="commands")
    # The flows' other options only set the level of logging.
    options, _ = parser.parse_known_args(arguments)

    if options.script:
        sys.argv = [options.script, *script_arguments]
        sys.path.insert(0, str(Path(options.script).parent))
        runpy.run_path(options.script, run_name="__main__")
    else:
        from pyosys import libyosys

        libyosys.run_pass(options.commands or "help", libyosys.Design())


if __name__ == "__main__":
    main()
