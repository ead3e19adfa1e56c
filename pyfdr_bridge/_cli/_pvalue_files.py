"""What `pyfdr estimate` reads: one table of p-values, or several as one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._util._typing import Floats
from ..estimators._table import method_row
from ..io.tables._columns import usual_column
from ..io.tables._numbers import read_numbers
from ..io.tables._pvalues import PValueTable, check_completeness, identifiers, load_pvalues
from ..io.tables._samples import as_labels
from ..io.tables._table import Cells, Sheet, Table, listed
from ..io.tables._write import extended_sheet
from ._output import make_way, same_file

_FILE_COLUMN = "file"
_MAY_BE_ONE_NUMBER = ("df", "folds")  # for the other options, a number is that of a column


@dataclass(frozen=True)
class PValueFiles:
    parts: list[PValueTable]
    p: Floats

    @classmethod
    def read(
        cls, files: Sequence[str], column: str | None, reading: dict[str, Any], n_tests: Any
    ) -> Self:
        for i, file in enumerate(files):
            if any(file == other or same_file(file, other) for other in files[:i]):
                raise ValueError(f"{file} is named twice, so its tests would count twice.")
        parts = [load_pvalues(file, column, **reading) for file in files]
        first = parts[0].table
        for table, position, *_ in parts[1:]:
            if (table.names, position) != (first.names, parts[0].column):
                raise ValueError(
                    f"{table.source} has the columns {listed(table.names, 30)}, and {first.source} "
                    f"has {listed(first.names, 30)}. Files of one family need the same columns."
                )
        p = np.concatenate([part.values for part in parts]) if parts[1:] else parts[0].values
        for part in parts if n_tests is None else ():
            check_completeness(part.table, part.values, p.size - part.values.size)
        return cls(parts, p)

    @property
    def tables(self) -> list[Table]:
        return [part.table for part in self.parts]

    def describe(self) -> str:
        first, n_untested = self.parts[0], sum(part.n_untested for part in self.parts)
        counts = {
            "missing": np.count_nonzero(np.isnan(self.p)) - n_untested,
            "left out, as Cuffdiff didn't test them": n_untested,
        }
        notes = ["read as logarithms to base 10"] * first.is_logarithm
        notes += [f"{count:,} {what}" for what, count in counts.items() if count]
        where = f"{len(self.parts):,} files" if self.parts[1:] else first.table.source
        said = f" ({'; '.join(notes)})" if notes else ""
        return f"column {first.table.names[first.column]!r} of {where}{said}"

    def describe_cell(self, row: int, column: str) -> str:
        for table in self.tables:
            if row < len(table):
                break
            row -= len(table)
        return table.describe(row, table.find(column))

    def _file_names(self) -> list[str]:
        return [name for table in self.tables for name in [table.source] * len(table)]

    def labels(self, name: str) -> pd.Series:
        if self.parts[1:] and name == _FILE_COLUMN:
            return pd.Series(self._file_names(), name=name)
        column = self.tables[0].find(name)
        cells = [cell for table in self.tables for cell in table.column(column)]
        return pd.Series(as_labels(cells), name=self.tables[0].names[column])

    def _numbers(self, column: int) -> Floats:
        return np.concatenate([read_numbers(table, [column])[:, 0] for table in self.tables])

    def inputs_of(self, method: str, options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """What the method takes for each test, and a phrase for each column that was not named.

        Options that name a column are removed from `options`.
        """
        row, table = method_row(method), self.tables[0]
        inputs: dict[str, Any] = {}
        phrases = []
        for name in row.takes:
            given = options.get(name)
            is_number = isinstance(given, int) and name not in _MAY_BE_ONE_NUMBER
            if isinstance(given, str) or is_number:
                column = table.find(options.pop(name))
                inputs[name] = (
                    pd.factorize(self.labels(table.names[column]))[0]
                    if name == "folds"
                    else self._numbers(column)
                )
        # Each is a choice of options, of which one must be given.
        wanted: list[tuple[str, ...]] = [(name,) for name in row.needs]
        wanted += [("se", "statistic")] * ("se" in row.takes)
        for choices in wanted:
            if any(name in inputs or options.get(name) is not None for name in choices):
                continue
            found = [(name, j) for name in choices if (j := usual_column(table, name)) is not None]
            if not found:
                raise ValueError(
                    f"{method} needs each test's {' or '.join(choices)}. Name its column with -O "
                    f"{choices[0]}=COLUMN. {table.source} has {listed(table.names, 30)}."
                )
            name, column = found[0]
            inputs[name] = self._numbers(column)
            phrases.append(f"{name} from {table.names[column]!r}")
        return inputs, phrases

    def about_tests(self) -> pd.DataFrame:
        """The tests' names, and the columns that a volcano plot and an MA plot need."""
        roles = {
            "log2_fold_change": "log2_fold_change",
            "effect": "effect",
            "mean_expression": "covariate",
        }
        columns = {}
        for name, role in roles.items():
            if (column := usual_column(self.tables[0], role)) is not None:
                with suppress(ValueError):  # the estimate didn't need it
                    columns[name] = self._numbers(column)
        names = [identifiers(part.table, part.column) for part in self.parts]
        known = [name for each in names if each is not None for name in each]
        return pd.DataFrame(
            columns, known if len(known) == self.p.size else range(1, self.p.size + 1)
        )

    def sheet(self, results: Mapping[str, Floats], format: str) -> Sheet:
        """The input's rows and columns, then the results."""
        added: dict[str, Cells] = {_FILE_COLUMN: self._file_names()} if self.parts[1:] else {}
        added |= {"pvalue": self.p} if self.parts[0].is_logarithm else {}
        added |= results
        commas = [part.has_decimal_commas for part in self.parts]
        make_way(self.tables[0].names, list(added))
        return extended_sheet(self.tables, added, format, commas)
