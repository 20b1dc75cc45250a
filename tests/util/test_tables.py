"""The table reader never drops a damaged first row in silence."""

import pytest

from sabinn.util import progress
from sabinn.util.tables import read_numeric_table, read_table

ROWS = "".join(f"{second},95,60\n" for second in range(10, 16))


@pytest.fixture
def warnings(monkeypatch):
    given = []
    monkeypatch.setattr(progress, "warn", given.append)
    return given


def table_file(folder, first_lines):
    path = folder / "table.csv"
    path.write_text(first_lines + ROWS)
    return path


def read_log(path):
    return read_table(path, score=lambda headings: 0)


def read_samples(path):
    return read_numeric_table(path, min_columns=3, max_bytes=1 << 20)


@pytest.mark.parametrize("header", ["", "a,b,c\n"])
@pytest.mark.parametrize("placeholder", ["nan", "--", "inf", "#DIV/0!"])
def test_a_log_keeps_a_first_row_that_is_only_a_placeholder(tmp_path, header, placeholder):
    path = table_file(tmp_path, f"{header}{placeholder}\n")
    line = 2 if header else 1
    log = read_log(path)
    assert (log.lines[0], log.has_header) == (line, bool(header))


@pytest.mark.parametrize(
    ("read", "first_lines", "where"),
    [
        (read_log, "x,95,60\n", "line 1"),
        (read_log, "a,b,c\n,95,60\n", "line 2"),
        (read_samples, "9\n", "line 1"),
        (read_samples, "nan\n", "line 1"),
        (read_samples, "9,9x,6x\n", "line 1"),
        (read_samples, "a,b,c\n\noops\n", "line 3"),
        (read_samples, "a,b,c\n8\n9;95;60\n", "lines 2 to 3"),
    ],
)
def test_a_skipped_line_that_may_be_data_is_named(tmp_path, warnings, read, first_lines, where):
    path = table_file(tmp_path, first_lines)
    assert len(read(path).lines) == 6
    (warning,) = warnings
    assert warning.startswith(f"{path}: {where}: skipped as a title or header")


@pytest.mark.parametrize("first_lines", ["", "a,b,c\n", "Night report\n", "Run 7 of May\na,b,c\n", "0,1,2\n", ",a,b\n"])
def test_titles_and_headers_give_no_warning(tmp_path, warnings, first_lines):
    assert len(read_samples(table_file(tmp_path, first_lines)).lines) == 6
    assert not warnings
