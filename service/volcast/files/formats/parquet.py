"""Parquet, as CSV."""

import re
import warnings
from contextlib import suppress
from typing import IO, Any

from volcast.errors import VolcastError
from volcast.files.formats.unpacking import unreadable
from volcast.files.limits import MIB, ROW_BYTES, Limits, refuse_above

BATCH_ROWS, BATCH_BYTES = 4096, 16 * MIB
# A text is unpacked, quoted, and written.
TEXT_COPIES = 4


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
        metadata = table.metadata
        _check_size(metadata, table.schema_arrow, limits)
        periods, (texts, n_rows) = _periods(table.schema_arrow), _batches(metadata)
        table = parquet.ParquetFile(file, metadata=metadata, read_dictionary=texts)
        for stored in table.iter_batches(n_rows, use_threads=False):
            limits.refuse_swelling(TEXT_COPIES * _text_bytes(stored), "repeated texts")
            batch = _with_dates(stored, periods) if periods else stored
            arrow_csv.write_csv(batch, out, arrow_csv.WriteOptions(include_header=not out.tell()))
            refuse_above(out.tell(), limits.unpacked_bytes, "bytes when unpacked")
    except VolcastError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise unreadable("The Parquet file is damaged.") from None


def _check_size(metadata: Any, schema: Any, limits: Limits) -> None:
    if nested := [field.name for field in schema if field.type.num_fields]:
        raise unreadable(f"The Parquet file has nested columns, such as {nested[0][:40]!r}.")
    refuse_above(metadata.num_rows, limits.rows, "rows")
    refuse_above(metadata.num_columns, limits.wide_columns, "columns")
    limits.refuse_swelling(ROW_BYTES * metadata.num_rows, "rows")
    groups = [metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)]
    refuse_above(sum(groups), limits.unpacked_bytes, "bytes when unpacked")
    limits.refuse_swelling(TEXT_COPIES * max(groups, default=0), "pages")


def _batches(metadata: Any) -> tuple[list[str], int]:
    """The columns to keep as dictionaries, and how many rows are sure to fit in a batch."""
    texts, row_bytes = [], 1
    for i in range(metadata.num_columns):
        column = metadata.schema.column(i)
        row_bytes += max(column.length, 32)
        if column.physical_type != "BYTE_ARRAY":
            continue
        chunks = [metadata.row_group(group).column(i) for group in range(metadata.num_row_groups)]
        # Arrow makes no dictionary of these, and each value may repeat all of the one before.
        if any("DELTA" in encoding for chunk in chunks for encoding in chunk.encodings):
            row_bytes += max(chunk.total_uncompressed_size for chunk in chunks)
        else:
            texts.append(column.path)
    return texts, max(min(BATCH_BYTES // row_bytes, BATCH_ROWS), 1)


def _text_bytes(batch: Any) -> int:
    """The size of a batch's dictionary-encoded texts, once each row has its own copy."""
    import pyarrow as pa
    import pyarrow.compute as pc

    total = 0
    for column in batch.columns:
        kind = column.type
        if pa.types.is_dictionary(kind) and not pa.types.is_primitive(kind.value_type):
            total += pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return total


def _periods(schema: Any) -> dict[str, str]:
    """By column, the frequency of pandas' periods. They are stored as counts from 1970."""
    frequencies = {}
    with suppress(AttributeError, KeyError, TypeError, ValueError):
        for column in schema.pandas_metadata["columns"]:
            if match := re.fullmatch(r"period\[(.+)]", column["numpy_type"]):
                frequencies[column.get("field_name") or column["name"]] = match[1]
    # Tools that drop pandas' description may keep the column's own.
    for field in schema:
        extension = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
        if match := re.search(r'"freq": ?"(.+?)"', extension.decode(errors="ignore")):
            frequencies[field.name] = match[1]
        elif frequency := getattr(field.type, "freq", None):
            frequencies[field.name] = frequency
    return frequencies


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
