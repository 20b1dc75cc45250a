import json

from support import SMALL_MODEL, TIMING

from sabinn import build
from sabinn.asic.flow import metrics
from sabinn.plumbing.checks import Check


def test_a_broken_antenna_rule_gets_one_more_try_with_diodes(tmp_path, monkeypatch):
    """No small design breaks the rule, so the first layout's verdict is planted. Both runs of the flow are real."""
    planted, check = Check("fail", "planted"), metrics.check_antenna
    monkeypatch.setattr(metrics, "check_antenna", lambda layout: check(layout) if "flow-2" in str(layout) else planted)
    (tmp_path / "model.json").write_text(json.dumps(SMALL_MODEL))
    (tmp_path / "design.yaml").write_text("utilisation: 0.4\nstyle: boundary\n")
    report = build(tmp_path, tmp_path / "out", timing_libs=TIMING[1] if TIMING else None)
    runs = [path.parts[-4] for path in tmp_path.glob("out/work/flow*/runs/run/*heuristicdiodeinsertion")]
    assert runs == ["flow-2"]
    assert "fail" not in report["checks"].values()
