"""Give a recording's results as data frames, or without pandas as plain columns."""

import importlib
import os
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

from gaithub.api import Recording, options_for, warn
from gaithub.sources.arrays import zone_in
from gaithub.study.columns import DICTIONARY, TABLES, Column, dictionary
from gaithub.study.rows import rows_of

# With these, a column has the same type whether or not it has empty cells, so that tables can be joined end to end.
_DTYPES = {"text": "string", "number": "float64", "integer": "Int64", "boolean": "boolean"}


def tables(recording: Recording, *, name: str | None = None, **options: Any) -> dict[str, Any]:
    """Analyse a recording into the tables of `gaithub analyze --csv`, by name, with their `dictionary`.

    `recording` and `options` are as for `analyze`. `name` fills the column `recording`, and is by default the path.
    Each table is a pandas data frame, or without pandas a dict of lists. Raises `GaithubError` at the call.
    """
    chosen = options_for("tables", options)
    source, stream_id = chosen.open(recording)
    chosen = replace(chosen, time_zone=chosen.time_zone or zone_in(recording))
    if name is None:
        name = os.fspath(recording) if isinstance(recording, str | os.PathLike) else str(source.path)
    cells: dict[str, dict[str, list[Any]]] = {table: {c.name: [] for c in own} for table, own in TABLES.items()}
    for table, row in rows_of(source, stream_id, chosen):
        row["recording"] = str(name)
        for column, values in cells[table].items():
            values.append(row.get(column))
    warn(source.warnings)
    entries = dictionary()
    cells["dictionary"] = {column.name: [entry[column.name] for entry in entries] for column in DICTIONARY}
    try:
        pandas = importlib.import_module("pandas")
    except ImportError:
        return cells
    return {table: _frame(pandas, own, TABLES.get(table, DICTIONARY)) for table, own in cells.items()}


def _frame(pandas: ModuleType, cells: dict[str, list[Any]], columns: Sequence[Column]) -> Any:
    return pandas.DataFrame({c.name: pandas.Series(cells[c.name], dtype=_DTYPES[c.kind]) for c in columns})
