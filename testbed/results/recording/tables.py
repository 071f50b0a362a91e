"""Parquet tables that grow part by part, so that whatever is on disk can be read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.replacing import patiently
from testbed.results.recording.layout import TABLES

Columns = dict[str, NDArray[Any]]
"""A two-dimensional array is a column of lists."""


class Tables:
    """The tables of one run: a folder of numbered parts for each."""

    def __init__(self, folder: Path) -> None:
        self._root = folder / TABLES
        self._written: dict[str, int] = {}

    def names(self) -> list[str]:
        return sorted(path.name for path in self._root.glob("*") if self.files(path.name))

    def append(self, name: str, columns: Mapping[str, Any]) -> None:
        number = self._written[name] = self._written.get(name, 0) + 1
        path = self._root / name / f"{number:06}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        table = pa.table({key: _to_arrow(column) for key, column in columns.items()})
        # Noisy floats do not compress. Readers of a folder skip names that start with a dot.
        noisy = [key for key, c in columns.items() if np.ndim(c) == 2 and c.dtype.kind == "f"]
        plain = [key for key in columns if key not in noisy]
        leaves = [f"{key}.list.element" if np.ndim(columns[key]) == 2 else key for key in plain]
        partial = path.with_name(".partial")
        pq.write_table(
            table, partial, compression="none", use_dictionary=leaves, write_statistics=False
        )
        patiently(lambda: partial.replace(path), path)

    def parts(
        self, name: str, columns: Sequence[str] | None = None, since: float = 0
    ) -> Iterator[Columns]:
        """Parts that end before the time ``since`` are skipped."""
        for path in self.files(name):
            if since and _last(path, "time") < since:
                continue
            table = _read(path, columns)
            yield {key: _to_numpy(table[key].combine_chunks()) for key in table.column_names}

    def whole(self, name: str, columns: Sequence[str]) -> Columns:
        return joined(list(self.parts(name, columns)), columns)

    def last(self, name: str, column: str) -> Any:
        """Return the value in a table's last row, or None without one."""
        files = self.files(name)
        return _last(files[-1], column) if files else None

    def frame(self, name: str) -> Any:
        parts = (_read(path, None) for path in self.files(name))
        return pa.concat_tables(parts, promote_options="permissive").to_pandas()

    def files(self, name: str) -> list[Path]:
        """File managers leave the likes of '._000001.parquet' and '000001 - Copy.parquet'."""
        return sorted(path for path in (self._root / name).glob("*.parquet") if path.stem.isdigit())


def joined(parts: Sequence[Columns], keys: Iterable[str]) -> Columns:
    return {key: np.concatenate([part[key] for part in parts] or [np.zeros(0)]) for key in keys}


def _read(path: Path, columns: Sequence[str] | None) -> Any:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(columns, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"this table is damaged ({error})", file=str(path)) from None


def _last(path: Path, column: str) -> Any:
    return _read(path, [column])[column][-1].as_py()


def _to_arrow(column: Any) -> Any:
    if np.ndim(column) != 2:
        return pa.array(column)
    rows, width = column.shape
    values = pa.array(np.ascontiguousarray(column).ravel())
    kind = pa.list_(pa.field("element", values.type, nullable=False))
    return pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32) * width, values, kind)


def _to_numpy(column: Any) -> NDArray[Any]:
    if pa.types.is_list(column.type):
        return np.asarray(column.flatten().to_numpy(zero_copy_only=False)).reshape(len(column), -1)
    return np.asarray(column.to_numpy(zero_copy_only=False))
