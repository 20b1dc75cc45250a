"""Test that samples load from the forms in which people save them."""

import gzip
import io
import pickle
import zipfile

import numpy as np
import pytest

from sabinn.frontends.graph import QuantParams
from sabinn.samples import SampleSpec, load_samples
from sabinn.util.errors import InputError

THREE_CLASSES = SampleSpec((2,), 3)
ORDER = "The model's inputs are taken to be, in this order: a, b."
X = [[1.5, -2], [3, 4.25], [5, 6]]
Y = [0, 2, 1]


def from_text(tmp_path, text, expected=THREE_CLASSES):
    (tmp_path / "rows.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_samples(tmp_path / "rows.csv", expected)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,0\n3,4.25,2\n5,6,1",
        "0,1.5,-2\n2,3,4.25\n1,5,6\n",
        "a,label,b\n1.5,0,-2\n3,2,4.25\n5,1,6\n",
        "Trial 7\n\nLänge;b;Klasse;\r\n1,5;-2;0;\r\n;;;\r\n3;4,25;2;\r\n5;6;1;\r\n".encode("cp1252"),
        'a\tb\ty\n"1.5"\t-2\t0\n3\t4.25\t2\na\tb\ty\n5\t6\t1\n'.encode("utf-16"),
        "# a b y\n1.5e+00 -2.0e+00  0\n3 4.25 2\n 5 6 1\n",
        ",a,b,target\n7,1.5,-2,0\n3,3,4.25,2\n9,5,6,1\n",
        "0,1,2\n1.5,-2,0\n3,4.25,2\n5,6,1\n",
        "a,b,y1,y2,y3\n1.5,-2,1,0,0\n3,4.25,0,0,1\n5,6,0,1,0\n",
        "1.5,-2,ant\n3,4.25,cat\n5,6,bee\n",
        gzip.compress(b"1.5,-2,0\n3,4.25,2\n5,6,1", mtime=0),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text):
    samples = from_text(tmp_path, text)
    assert (samples.x.tolist(), samples.class_labels(3).tolist()) == (X, Y)


def test_each_guess_is_noted(tmp_path):
    assert from_text(tmp_path, "a,b,label\n1,2,0\n").notes == (ORDER,)
    assert from_text(tmp_path, "a,b,c\n1,2,0\n").notes == ("In rows.csv, 'c' is taken to hold the labels.", ORDER)
    named = from_text(tmp_path, "a,b,label\n1,2,ant\n3,4,bee\n", SampleSpec((2,), 3, ["cat", "bee", "ant"]))
    assert (named.class_labels(3).tolist(), named.notes) == ([2, 1], (ORDER,))


@pytest.mark.parametrize("cell", ["NaN", "n/a", "inf", "#DIV/0!"])
def test_a_bad_first_value_in_one_column_is_refused_and_not_taken_for_the_header(tmp_path, cell):
    with pytest.raises(InputError, match=f"line 2: angle is '{cell}'"):
        from_text(tmp_path, f"angle\n{cell}\n1.5\n2.5\n", SampleSpec((1,), 1))


@pytest.mark.parametrize("text", ["angle\n-\n1.5\n2.5\n", "angle,\n1.5,\n2.5,\n"])
def test_one_column_may_have_a_row_of_units_or_trailing_delimiters(tmp_path, text):
    assert from_text(tmp_path, text, SampleSpec((1,), 1)).x.tolist() == [[1.5], [2.5]]


def test_one_column_may_have_decimal_commas(tmp_path):
    assert from_text(tmp_path, "angle\n1,5\n2,25\n", SampleSpec((1,), 1)).x.tolist() == [[1.5], [2.25]]
    assert from_text(tmp_path, "x,y\n1,5\n2,25\n", SampleSpec((1,), 1)).y.tolist() == [[5], [25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no rows of numbers"),
        ("1,2,3,4\n", "has 4 columns, but the model takes 2 values"),
        ("a,label\n1,0\n2,1\n", "has 1 columns beside 'label'"),
        ("a,b\n1,2\n,4\n", "line 3: a is ''; give a number"),
        ("a,b\n1,2\n3,NaN\n", "line 3: b is 'NaN'"),
        ("#DIV/0!,2\n3,4\n", "line 1: column 1 is '#DIV/0!'"),
        ("1,2\n3,4\n5\n", "line 3: has 1 cells, but most rows have 2"),
        ("1,2,0\n3,4,3\n", "y: row 2 is 3; the model has 3 classes"),
        ("1,2,ant\n3,4,bee\n", "has 2 different names"),
        (pickle.dumps(X), "is a Python pickle"),
        (b"PK\x03\x04 cut short", "is damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, text).class_labels(3)


def test_arrays_are_detected_by_content_and_other_keys_are_left_unread(tmp_path):
    with (tmp_path / "rows.csv").open("wb") as file:
        np.savez(file, x=X, y=np.eye(3)[Y], remark=np.array([{}], dtype=object))
    samples = load_samples(tmp_path / "rows.csv", THREE_CLASSES)
    assert (samples.x.tolist(), samples.class_labels(3).tolist()) == (X, Y)
    np.save(tmp_path / "one.npy", X[0])
    assert load_samples(tmp_path / "one.npy", THREE_CLASSES).x.tolist() == X[:1]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"inputs": X}, "has no x, only 'inputs'"),
        ({"x": np.array([{}], dtype=object)}, "x: holds Python objects"),
        ({"x": np.zeros((5, 3, 4, 2))}, r"has the shape \(5, 3, 4, 2\), but the model takes \(rows, 2, 3, 4\)"),
        ({"x": np.zeros((0, 24))}, "has 0 rows"),
        ({"x": np.full((5, 24), np.inf)}, "row 1, value 1 is inf"),
        ({"x": np.zeros((5, 24), complex)}, "holds complex128 values"),
        ({"x": np.zeros((5, 24)), "y": Y}, "but x has 5 rows"),
        ({"x": np.zeros((5, 24)), "y": np.ones((5, 3))}, "row 1 is not one-hot"),
    ],
)
def test_bad_arrays_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "rows.npz", **arrays)
    with pytest.raises(InputError, match=message):
        load_samples(tmp_path / "rows.npz", SampleSpec((2, 3, 4), 3)).class_labels(3)


def test_a_huge_array_is_refused_by_its_header(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)})
    with zipfile.ZipFile(tmp_path / "rows.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    with pytest.raises(InputError, match="over 100,000,000 values"):
        load_samples(tmp_path / "rows.npz", THREE_CLASSES)


def test_int8_samples_of_an_int8_model_are_its_codes():
    expected = SampleSpec((2,), 3, input_quantisation=QuantParams(0.5, -128, -128, 127))
    assert load_samples(np.array([[-128, 0]], np.int8), expected).x.tolist() == [[0, 64]]
    assert load_samples(np.array([[-128, 0]]), expected).x.tolist() == [[-128, 0]]
