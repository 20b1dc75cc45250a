"""This module checks design rules with the KLayout deck that the foundry's precheck runs."""

from collections import Counter
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

from sabinn.asic.tools.klayout_threads import ONE_THREAD
from sabinn.util import process
from sabinn.util.checks import Check

DECK = Path(str(files("cf_precheck") / "drc_scripts" / "sky130A_mr.drc"))
_RULES_SHOWN = 5


def check_drc(gds: Path, top: str, folder: Path) -> Check:
    """Run the deck on the cell `top`, and leave its report and log in `folder`. Raises ToolError if KLayout fails."""
    if reason := process.missing_tool("klayout"):
        return Check("not run", reason)
    report = folder / "violations.lyrdb"
    log = folder / "klayout.log"
    variables = {"input": gds, "top_cell": top, "report": report, "feol": "true", "beol": "true", "offgrid": "true"}
    options = []
    for name, value in variables.items():
        options += ["-rd", f"{name}={value}"]
    process.run("KLayout DRC", ["klayout", "-b", "-r", DECK, *options, *ONE_THREAD], log)
    try:
        database = ElementTree.parse(report)
    except (OSError, ElementTree.ParseError):
        raise process.tool_error("KLayout DRC", log) from None

    rule_count = len(database.findall("categories/category"))
    violations = Counter(item.findtext("category", "").strip("'") for item in database.findall("items/item"))
    evidence = f"{violations.total()} violations of the {rule_count} rules in {DECK.name} (FEOL, BEOL and off-grid)"
    if violations:
        commonest = ", ".join(f"{count} of {rule}" for rule, count in violations.most_common(_RULES_SHOWN))
        return Check("fail", f"{evidence}: {commonest}; see {report.name}")
    return Check("pass" if rule_count > 0 else "fail", evidence)
