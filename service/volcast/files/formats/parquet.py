"""Parquet, as CSV."""

import re
import warnings
from contextlib import suppress
from typing import IO, Any

from volcast.files.formats.unpacking import unreadable
from volcast.files.limits import Limits, refuse_above


def parquet_to_csv(file: IO[bytes], out: IO[bytes], limits: Limits) -> None:
    try:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv
        from pyarrow import parquet
    except ImportError:
        raise unreadable(
            "Reading Parquet needs volcast's `parquet` extra. Install it, or send CSV."
        ) from None
    try:
        table = parquet.ParquetFile(file)
        about = table.metadata
        refuse_above(about.num_rows, limits.rows, "rows")
        refuse_above(about.num_columns, limits.columns, "columns")
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        refuse_above(unpacked, limits.unpacked_bytes, "bytes when unpacked")
        periods = _periods(table.schema_arrow)
        for stored in table.iter_batches(batch_size=4096):
            batch = _with_dates(stored, periods) if periods else stored
            arrow_csv.write_csv(batch, out, arrow_csv.WriteOptions(include_header=not out.tell()))
            refuse_above(out.tell(), limits.unpacked_bytes, "bytes when unpacked")
    except (pa.ArrowException, OSError, ValueError):
        raise unreadable("The Parquet file is damaged, or has nested columns.") from None


def _periods(schema: Any) -> dict[str, str]:
    """By column, the frequency of pandas' periods. They are stored as counts from 1970."""
    found = {}
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        for column in schema.pandas_metadata["columns"]:
            if named := re.fullmatch(r"period\[(.+)]", column["numpy_type"]):
                found[column.get("field_name") or column["name"]] = named[1]
    # Tools that drop pandas' description may keep the column's own.
    for field in schema:
        about = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
        if named := re.search(r'"freq": ?"(.+?)"', about.decode(errors="ignore")):
            found[field.name] = named[1]
        elif frequency := getattr(field.type, "freq", None):
            found[field.name] = frequency
    return found


def _with_dates(batch: Any, periods: dict[str, str]) -> Any:
    """Each period becomes the instant at which it starts."""
    import pandas as pd
    import pyarrow as pa

    columns = []
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        counts = getattr(column, "storage", column)
        if name in periods and pa.types.is_int64(counts.type):
            with warnings.catch_warnings(action="ignore"):  # business days are deprecated
                ordinals = counts.fill_null(pd.NaT.value).to_numpy()
                starts = pd.PeriodIndex.from_ordinals(ordinals, freq=periods[name]).to_timestamp()
            column = pa.array(starts.to_numpy(), from_pandas=True)
        columns.append(column)
    return pa.RecordBatch.from_arrays(columns, batch.schema.names)
