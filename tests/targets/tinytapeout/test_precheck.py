"""Tests how the precheck is started and read, with a mock in place of the user's clone."""

from xml.etree import ElementTree

import pytest

from sabinn.targets.tinytapeout import precheck
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import write_texts

TOP = "tt_um_mine"
MOCK_PRECHECK = """
import os, sys
from pathlib import Path
from tech_data import LAYERS
gds, tech = Path(sys.argv[2]), Path(os.environ["PDK_ROOT"], os.environ["PDK"], "libs.tech")
needed = [gds, gds.with_suffix(".lef"), gds.with_suffix(".v"), gds.parents[1] / "info.yaml"]
assert all(path.is_file() for path in [*needed, tech / "magic/sky130A.magicrc", Path("../tech/sky130A/def/a.def")])
Path("reports/results.xml").write_text(f"<testsuites><testsuite>{CASES}</testsuite></testsuites>")
sys.exit(STATUS)
"""


def clone(folder, cases="", status=0, first=""):
    script = f"{first}\nCASES, STATUS = {cases!r}, {status}{MOCK_PRECHECK}"
    files = {"precheck/precheck.py": script, "precheck/tech_data.py": "LAYERS = ['met5.pin', 'rdl.psa1']"}
    stale = {"precheck/reports/results.xml": '<testsuite><testcase name="Stale"/></testsuite>'}
    write_texts(files | stale | {"tech/sky130A/def/a.def": "", "precheck/test_it.py": "import absent"}, folder)
    return folder


def run(tmp_path, tools):
    write_texts(
        dict.fromkeys(["info.yaml", *(f"gds/{TOP}.{kind}" for kind in ("gds", "lef", "v"))], ""), tmp_path / "r"
    )
    return precheck.run_precheck(tmp_path / "r", TOP, tools and precheck.find_clone(tools), tmp_path / "the scratch")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_check_is_reported_and_the_clone_is_unchanged(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(precheck, "find_full_pdk", lambda _: None)
    cases = (
        '<testcase name="Pin check"/><testcase name="urpm/nwell check"><error message="too near"/></testcase>'
        """<testcase name="Magic DRC"><error message="[Errno 2] No such file or directory: 'magic'"/></testcase>"""
    )
    tools = clone(tmp_path / "my clone", cases, 1)
    before = contents(tools)
    checks = run(tmp_path, tools)
    statuses = {name: check["status"] for name, check in checks.items()}
    assert statuses == {"pin_check": "pass", "urpm_nwell_check": "fail", "magic_drc": "not run"}
    assert checks["urpm_nwell_check"]["evidence"] == "too near"
    assert contents(tools) == before
    layers = {name.text: source.text for name, source in ElementTree.parse(next(tmp_path.rglob("*.lyp"))).getroot()}
    assert (layers["met5.pin"], layers["rdl.psa1"]) == ("72/16@1", "65536/0@1")


@pytest.mark.parametrize(
    "changes", [{"first": "raise OSError('broken')"}, {}, {"cases": '<testcase name="Pin check"/>', "status": 1}]
)
def test_a_precheck_that_crashes_or_checks_nothing_is_no_pass(tmp_path, changes):
    with pytest.raises(ToolError, match="Tiny Tapeout's precheck failed"):
        run(tmp_path, clone(tmp_path / "clone", **changes))


def test_without_a_clone_it_is_not_run(tmp_path):
    assert run(tmp_path, None) == {"script": {"status": "not run", "evidence": precheck.NEEDS_CLONE}}


def test_a_wrong_clone_is_refused_with_the_remedy(tmp_path):
    tools = clone(tmp_path / "clone")
    assert precheck.find_clone(tools / "precheck") == tools
    for path, message in {
        tmp_path / "gone": "is not a folder",
        tools / "tech": "has no precheck/precheck.py; name a clone",
        clone(tmp_path / "needy", first="import no_such_package"): "run: .* -m pip install no_such_package$",
    }.items():
        with pytest.raises(InputError, match=f"^--tt-tools: .*{message}"):
            precheck.find_clone(path)
