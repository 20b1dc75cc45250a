"""Give the columns of a table file and those of a pandas DataFrame one interface."""

import sys
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from sabinn.frontends.graph import FloatArray
from sabinn.util.errors import InputError
from sabinn.util.tables import Table, heading_key, is_number, unique_names

_NUMBER_REMEDY = "give a number, or drop the row"


class Columns(ABC):
    """The columns of a table, each under a unique name. `headings` has the heading of each, which may be empty."""

    def __init__(self, source: str, title: str, headings: Sequence[str]) -> None:
        self.source = source
        self.title = title
        self.headings = dict(zip(unique_names(headings), headings, strict=True))
        self.has_header = any(headings)
        self._by_key = defaultdict(list)
        for column, heading in self.headings.items():
            self._by_key[heading_key(heading or column)].append(column)

    @abstractmethod
    def cells(self, column: str) -> list[str]:
        """Return a column as text. A missing value is empty."""

    @abstractmethod
    def numbers(self, column: str) -> FloatArray:
        """Return a column as floats. Raises InputError, which names the row, for anything but a number."""

    @abstractmethod
    def cell_error(self, row: int, column: str, remedy: str) -> InputError:
        """Return an error that names one cell and its content."""

    def is_text(self, column: str) -> bool:
        """Return whether a column holds no number at all."""
        return not any(map(is_number, self.cells(column)))

    def whole_numbers(self, column: str) -> FloatArray | None:
        """Return a column if it holds only whole numbers, and otherwise None."""
        try:
            values = self.numbers(column)
        except InputError:
            return None
        return None if (values % 1).any() else values

    def find(self, heading: str, *, exactly: bool = False) -> str | None:
        """Return the column that has a heading, in any case and spacing. Raises InputError if there are several."""
        found = self._by_key.get(heading_key(heading), [])
        if exactly:
            found = [column for column in found if self.headings[column] == heading]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: has {len(found)} columns headed {heading!r:.40}; rename or drop all but one"
            )
        return found[0] if found else None


class FileColumns(Columns):
    """The columns of a table that was read from a file."""

    def __init__(self, table: Table) -> None:
        super().__init__(str(table.path), table.path.name, table.headings)
        self._table = table

    def cells(self, column: str) -> list[str]:
        return self._table.cells[column]

    def numbers(self, column: str) -> FloatArray:
        values = self._table.numbers(column, _NUMBER_REMEDY)
        self._table.reject_rows(np.isnan(values), column, _NUMBER_REMEDY)
        return values

    def cell_error(self, row: int, column: str, remedy: str) -> InputError:
        return self._table.cell_error(row, column, remedy)


class FrameColumns(Columns):
    """The columns of a DataFrame. The numbers that pandas gives to unnamed columns are no headings."""

    def __init__(self, frame: Any) -> None:
        is_numbered = list(frame.columns) == list(range(frame.shape[1]))
        super().__init__("samples", "the DataFrame", ["" if is_numbered else str(name) for name in frame.columns])
        if frame.empty:
            raise InputError("samples: the DataFrame is empty; give a row for each sample")
        self._series = {column: frame.iloc[:, position] for position, column in enumerate(self.headings)}

    def cells(self, column: str) -> list[str]:
        series = self._series[column]
        return ["" if is_missing else str(cell).strip() for cell, is_missing in zip(series, series.isna(), strict=True)]

    def is_text(self, column: str) -> bool:
        return self._series[column].dtype.kind not in "iuf" and super().is_text(column)

    def numbers(self, column: str) -> FloatArray:
        import pandas as pd

        series = self._series[column]
        if series.dtype.kind not in "biuf":
            series = pd.to_numeric(series.astype(str), errors="coerce")
        values: FloatArray = series.to_numpy(dtype=np.float64, na_value=np.nan)
        is_finite = np.isfinite(values)
        if not is_finite.all():
            raise self.cell_error(int(is_finite.argmin()), column, _NUMBER_REMEDY)
        return values

    def cell_error(self, row: int, column: str, remedy: str) -> InputError:
        return InputError(f"samples: row {row + 1}: {column} is {str(self._series[column].iloc[row])!r:.40}; {remedy}")


def is_data_frame(samples: object) -> bool:
    """Return whether `samples` is a pandas DataFrame, without the cost of importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(samples, pandas.DataFrame)
