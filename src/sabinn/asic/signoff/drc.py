"""Design rules, by the KLayout deck that the foundry's precheck runs."""

from collections import Counter
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

from sabinn.asic.tools.klayout_threads import ONE_THREAD
from sabinn.util import process
from sabinn.util.checks import Check

DECK = Path(str(files("cf_precheck") / "drc_scripts" / "sky130A_mr.drc"))


def check_drc(gds: Path, top: str, folder: Path) -> Check:
    if reason := process.missing_tool("klayout"):
        return Check("not run", reason)
    report = folder / "violations.lyrdb"
    variables = {"input": gds, "top_cell": top, "report": report}
    variables |= dict.fromkeys(("feol", "beol", "offgrid"), "true")
    options = [word for name, value in variables.items() for word in ("-rd", f"{name}={value}")]
    log = folder / "klayout.log"
    process.run("KLayout DRC", ["klayout", "-b", "-r", DECK, *options, *ONE_THREAD], log)
    try:
        database = ElementTree.parse(report)
    except (OSError, ElementTree.ParseError):
        raise process.failure("KLayout DRC", log) from None
    rules = len(database.findall("categories/category"))
    broken = Counter(item.findtext("category", "").strip("'") for item in database.findall("items/item"))
    found = ", ".join(f"{count} of {rule}" for rule, count in broken.most_common(5))
    evidence = f"{broken.total()} violations of the {rules} rules in {DECK.name} (front end, back end and grid)"
    return Check.judge(rules > 0 and not broken, f"{evidence}: {found}; see {report.name}" if broken else evidence)
