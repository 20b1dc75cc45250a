"""Tests of the Liberty reader."""

import pytest

from sabinn.asic.pdk import liberty
from sabinn.util.errors import InputError

LIBRARY = """library (example) {
  cell ("inv") {
    /* area : 9; */
    area : 3.75;
    pin (Y) {
      function : "(!A)";
      cell_rise (delay) { index_1 ("1, 2"); index_2 ("10, 20"); values ("1, 2", \\
        "3, 4"); }
    }
  }
  cell (buf) { area : 5; }
}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "example.lib").write_text(LIBRARY)
    return tmp_path / "example.lib"


def test_attributes_and_tables_are_read(path):
    cells = liberty.read_cells(path, ["inv", "absent"])
    assert list(cells) == ["inv"]
    assert cells["inv"].attributes == {"area": "3.75"}
    output = cells["inv"].by_name("pin")["Y"]
    assert output.attributes["function"] == "(!A)"
    assert output.groups[0].lookup(1.5, 15) == 2.5
    assert output.groups[0].lookup(3, 10) == 5, "extrapolated"


def test_trimming_removes_only_the_other_cells(path):
    assert liberty.trim(path, ["inv"]) == (LIBRARY.replace("cell (buf) { area : 5; }", ""), {"inv"})


@pytest.mark.parametrize(("length", "symptom"), [(120, "ends inside cell inv"), (-2, "no closing brace")])
def test_a_truncated_file_is_refused(path, length, symptom):
    path.write_text(LIBRARY[:length])
    with pytest.raises(InputError, match=symptom):
        liberty.read_cells(path, ["buf"])
