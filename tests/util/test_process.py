import pytest

from sabinn.util import process
from sabinn.util.errors import ToolError


@pytest.mark.parametrize(
    ("ending", "told"),
    [("exit 3", "failed"), ("kill -SEGV $$", "crashed with SIGSEGV"), ("kill -KILL $$", "was killed, as happens when")],
)
def test_a_tool_that_ends_badly_is_told_with_how_and_its_last_words(tmp_path, ending, told):
    with pytest.raises(ToolError, match=rf"^Router {told}.*:\n  routing"):
        process.run("Router", ["sh", "-c", f"echo routing; {ending}"], tmp_path / "log", cwd=tmp_path)
