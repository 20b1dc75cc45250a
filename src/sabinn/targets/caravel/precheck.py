"""Runs ChipFoundry's own precheck, `cf-precheck`, on a submission."""

import json
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sabinn.asic.pdk import magic
from sabinn.asic.pdk.assemble import PDK
from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.asic.tools import klayout_threads, netgen, old_magic
from sabinn.targets.caravel import harness
from sabinn.util import process
from sabinn.util.files import copy_files, write_text
from sabinn.util.outputs import copy_folder
from sabinn.util.paths import shell_safe_path

# The folders of a submission that the precheck reads.
INPUT_FOLDERS = ("gds", "lvs", "verilog")
_KLAYOUT_DECKS = ("feol", "beol", "offgrid", "met_min_ca_density", "pin_label_purposes_overlapping_drawing", "zeroarea")


def skip_reasons(has_golden: bool) -> dict[str, str | None]:
    """Return every default check of a digital project, with the reason why it cannot run here, or None if it can."""
    no_klayout = process.missing_tool("klayout")
    no_lvs_tools = netgen.why_unavailable() or process.missing_tool("klayout", "gawk", "perl")
    no_cvc = None if shutil.which("cvc_rv") else "needs CVC (cvc_rv)"
    oeb_reasons = [reason for reason in (no_lvs_tools, no_cvc) if reason]
    return {
        "topcell_check": None,
        "gpio_defines": process.missing_tool("iverilog"),
        "xor": process.missing_tool("klayout", "magic", "ruby") if has_golden else harness.NEEDS_GOLDEN,
        **{f"klayout_{deck}": no_klayout for deck in _KLAYOUT_DECKS},
        "spike_check": None,
        "illegal_cellname_check": None,
        "openram_sram_check": None,
        "lvs": no_lvs_tools,
        "oeb": ", and ".join(oeb_reasons) or None,
        "rom_image_check": None,
    }


def _write_pdk(folder: Path) -> None:
    """Write the few PDK files that the precheck reads, from its own copies of the Magic and Netgen set-up."""
    magic.write_setup_for_installed_magic(folder / "libs.tech")
    copy_files({f"libs.ref/{LIBRARY}/spice/{LIBRARY}.spice": cell_views() / "spice" / f"{LIBRARY}.spice"}, folder)


def _prepare(submission: Path, golden_gds: Path | None, folder: Path) -> None:
    """Fill `folder` with the project, the Caravel checkout, the PDK and the programs that the precheck expects."""
    # The precheck gets a copy, since it writes into its input and passes paths to a shell unquoted.
    for name in INPUT_FOLDERS:
        copy_folder(submission / name, folder / "project" / name)
    write_text(folder / "caravel" / "Makefile", "uncompress:\n")
    if golden_gds:
        copy_files({f"gds/{harness.GOLDEN_FILE}": golden_gds}, folder / "caravel")
    _write_pdk(folder / PDK)
    netgen.write_link(folder / "bin")
    klayout_threads.write_launcher(folder / "bin")
    # The scripts of `lvs` and `oeb` call `awk`, but use GNU's extensions.
    if gawk := shutil.which("gawk"):
        (folder / "bin" / "awk").symlink_to(gawk)


def _outcomes(record: Mapping[str, Any], reasons: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    checks = {
        name: {"status": "not run", "evidence": reason or "cf-precheck left it out"} for name, reason in reasons.items()
    }
    for name, result in record["checks"].items():
        if result["status"] != "skip":
            evidence = result.get("details") or f"cf-precheck {record['version']}"
            checks[name] = {"status": result["status"], "evidence": evidence}
    if old_magic.is_installed() and checks["xor"]["status"] != "not run":
        checks["xor"]["evidence"] += ", on an old Magic for which sabinn supplies `flatten -dobox`"
    return checks


def run_precheck(
    submission: Path, golden_gds: Path | None, folder: Path, only: list[str] | None = None
) -> dict[str, Any]:
    """Run the checks that can run here, or those of them in `only`, working in `folder`.

    Returns `checks`, with each check's status and evidence, and `record`, the precheck's own entry for project.json.
    Raises ToolError if the precheck ends without a result.
    """
    folder = shell_safe_path(folder)
    project = folder / "project"
    _prepare(submission, golden_gds, folder)
    reasons = skip_reasons(has_golden=golden_gds is not None)
    skipped = [name for name, reason in reasons.items() if reason or (only and name not in only)]
    command = [sys.executable, "-m", "cf_precheck", "-i", str(project), "-p", str(folder / PDK)]
    command += ["-c", str(folder / "caravel"), "-o", str(folder / "results"), "--skip-checks", *skipped]
    # The precheck's scripts prefer these variables to its options, and the user's may name another PDK or project.
    variables = process.path_with(folder / "bin") | {"PDK_ROOT": str(folder), "PDK": PDK, "UPRJ_ROOT": str(project)}
    log = folder / "precheck.log"
    process.run("cf-precheck", command, log, cwd=folder, env=variables, check=False)
    try:
        record = json.loads((project / ".cf" / "project.json").read_text())["precheck"]
    except FileNotFoundError:
        raise process.tool_error("cf-precheck", log.resolve()) from None
    shutil.rmtree(project)
    return {"checks": _outcomes(record, reasons), "record": record}
