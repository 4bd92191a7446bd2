"""Parquet, as CSV."""

from typing import IO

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
        for batch in table.iter_batches(batch_size=4096):
            arrow_csv.write_csv(batch, out, arrow_csv.WriteOptions(include_header=not out.tell()))
            refuse_above(out.tell(), limits.unpacked_bytes, "bytes when unpacked")
    except (pa.ArrowException, OSError, ValueError):
        raise unreadable("The Parquet file is damaged, or has nested columns.") from None
