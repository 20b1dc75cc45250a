"""Run a command in the engine's own image, as its --dockerized option would: ENGINE FOLDER... -- COMMAND..."""

import importlib
import sys

_IMAGES = {"librelane": "ghcr.io/librelane/librelane", "openlane": "ghcr.io/efabless/openlane2"}

if __name__ == "__main__":
    engine, split = sys.argv[1], sys.argv.index("--")
    image = f"{_IMAGES[engine]}:{importlib.import_module(engine).__version__}"
    container = importlib.import_module(f"{engine}.container")
    container.run_in_container(image, sys.argv[split + 1 :], pdk_root=sys.argv[2], other_mounts=sys.argv[3:split])
