"""ChipFoundry's own precheck, `cf-precheck`."""

import json
import shutil
import sys
from pathlib import Path
from typing import Any

from sabinn.asic.pdk import magic
from sabinn.asic.pdk.assemble import PDK
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.asic.tools import klayout_threads, netgen, old_magic
from sabinn.targets.caravel import golden
from sabinn.util import process
from sabinn.util.files import copy_files, write_text
from sabinn.util.paths import plain

# What the precheck reads of a submission.
READS = ("gds", "lvs", "verilog")


def obstacles(has_golden: bool) -> dict[str, str | None]:
    """Each default check for a digital project, and why it cannot run here, if it cannot."""
    klayout = process.missing_tool("klayout")
    scripts = netgen.unavailable() or process.missing_tool("klayout", "gawk", "perl")
    cvc = None if shutil.which("cvc_rv") else "needs CVC (cvc_rv)"
    rules = ("feol", "beol", "offgrid", "met_min_ca_density", "pin_label_purposes_overlapping_drawing", "zeroarea")
    return {
        "topcell_check": None,
        "gpio_defines": process.missing_tool("iverilog"),
        "xor": process.missing_tool("klayout", "magic", "ruby") if has_golden else golden.NEEDS,
        **{f"klayout_{name}": klayout for name in rules},
        "spike_check": None,
        "illegal_cellname_check": None,
        "openram_sram_check": None,
        "lvs": scripts,
        "oeb": ", and ".join(filter(None, [scripts, cvc])) or None,
        "rom_image_check": None,
    }


def write_pdk(folder: Path) -> Path:
    """The little of a PDK that the precheck reads, from its own copies of the Magic and Netgen files."""
    pdk = folder / PDK
    magic.write_setup_for_installed_magic(pdk / "libs.tech")
    copy_files({f"libs.ref/{LIBRARY}/spice/{LIBRARY}.spice": cell_views() / "spice" / f"{LIBRARY}.spice"}, pdk)
    return pdk


def run_precheck(
    submission: Path, golden_gds: Path | None, folder: Path, only: list[str] | None = None
) -> dict[str, Any]:
    """Each check's status and evidence, and the precheck's own record for project.json."""
    folder, blocked = plain(folder), obstacles(golden_gds is not None)
    # A copy, since the precheck writes into its input, and passes paths to a shell unquoted.
    for name in READS:
        shutil.copytree(submission / name, folder / "project" / name)
    write_text(folder / "caravel" / "Makefile", "uncompress:\n")
    copy_files({f"gds/{golden.NAME}": golden_gds} if golden_gds else {}, folder / "caravel")
    netgen.write_link(folder / "bin")
    klayout_threads.write_launcher(folder / "bin")
    # The scripts of `lvs` and `oeb` call `awk`, but use GNU's extensions.
    if gawk := shutil.which("gawk"):
        (folder / "bin" / "awk").symlink_to(gawk)
    skipped = [name for name, reason in blocked.items() if reason or (only and name not in only)]
    command = [sys.executable, "-m", "cf_precheck", "-i", str(folder / "project"), "-p", str(write_pdk(folder))]
    command += ["-c", str(folder / "caravel"), "-o", str(folder / "results"), "--skip-checks", *skipped]
    log = folder / "precheck.log"
    # Those scripts prefer these variables to the precheck's own options, and a user's may name another PDK or project.
    places = {"PDK_ROOT": str(folder), "PDK": PDK, "UPRJ_ROOT": str(folder / "project")}
    process.run("cf-precheck", command, log, cwd=folder, env=process.path_with(folder / "bin") | places, check=False)
    try:
        record = json.loads((folder / "project" / ".cf" / "project.json").read_text())["precheck"]
    except FileNotFoundError:
        raise process.failure("cf-precheck", log.resolve()) from None
    shutil.rmtree(folder / "project")
    checks = {
        name: {"status": "not run", "evidence": reason or "cf-precheck left it out"} for name, reason in blocked.items()
    }
    for name, result in record["checks"].items():
        if result["status"] != "skip":
            checks[name] = {
                "status": result["status"],
                "evidence": result.get("details") or f"cf-precheck {record['version']}",
            }
    if old_magic.is_installed() and checks["xor"]["status"] != "not run":
        checks["xor"]["evidence"] += ", on an old Magic for which sabinn supplies `flatten -dobox`"
    return {"checks": checks, "record": record}
