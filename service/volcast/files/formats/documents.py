"""What formats that are parsed whole have in common."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

from volcast.files.formats.unpacking import size_of
from volcast.files.limits import Limits, refuse_above

AS_CSV = "Send it as CSV, which may be larger."


def refuse_large(file: IO[bytes], limits: Limits, kind: str) -> None:
    refuse_above(size_of(file), limits.document_bytes, f"bytes of {kind}", AS_CSV)


def write_rows(rows: Iterable[Sequence[Any]], out: IO[bytes], limits: Limits) -> None:
    text, written = io.TextIOWrapper(out, encoding="utf-8", errors="replace", newline=""), 0
    # Tabs, so that a decimal comma in a text cell needs no quotes.
    write = csv.writer(text, delimiter="\t", lineterminator="\n").writerow
    try:
        for row in rows:
            if (written := written + write(row)) > limits.unpacked_bytes:
                refuse_above(written, limits.unpacked_bytes, "bytes when unpacked")
    finally:
        text.detach()
