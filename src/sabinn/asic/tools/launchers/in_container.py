"""Runs a command in the flow's own container image, as the flow's --dockerized option would.

Usage: in_container.py FLOW_PACKAGE PDK_ROOT [FOLDER_TO_MOUNT...] -- COMMAND...
"""

import importlib
import sys

_IMAGES = {"librelane": "ghcr.io/librelane/librelane", "openlane": "ghcr.io/efabless/openlane2"}


def main() -> None:
    separator = sys.argv.index("--")
    package, pdk_root, *mounts = sys.argv[1:separator]
    command = sys.argv[separator + 1 :]
    image = f"{_IMAGES[package]}:{importlib.import_module(package).__version__}"
    container = importlib.import_module(f"{package}.container")
    container.run_in_container(image, command, pdk_root=pdk_root, other_mounts=mounts)


if __name__ == "__main__":
    main()
