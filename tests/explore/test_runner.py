"""Tests the cache of a sweep's outcomes."""

from contextlib import ExitStack

from sabinn.explore import runner
from sabinn.explore.jobs import Outcome
from sabinn.util.workspace import claim


def test_a_point_that_is_made_again_keeps_the_users_files(tmp_path):
    job = runner.Job("points", "point", "key", Outcome, ())
    point = tmp_path / job.folder
    with claim(tmp_path, "explore") as space:
        jobs = runner.Runner(space, None, 1, ExitStack())
        jobs._store(job, Outcome(files={"rtl/core.v": b"old", "failure.log": b""}))
        (point / "rtl" / "core.v").write_text("edited")
        (point / "notes.txt").write_text("mine")
        jobs._store(job, Outcome(result={"area": 1}, files={"rtl/core.v": b"new"}))
        assert jobs.run("Cached", [job])[0].result == {"area": 1}
    names = {path.name for path in point.rglob("*.*")}
    assert names == {"core.v", "core.v.saved-1", "notes.txt", "outcome.json"}
