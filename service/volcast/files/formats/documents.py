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


def write_rows(rows: Iterable[Sequence[Any]], out: IO[bytes]) -> None:
    text = io.TextIOWrapper(out, encoding="utf-8", errors="replace", newline="")
    try:
        # Tabs, so that a decimal comma in a text cell needs no quotes.
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    finally:
        text.detach()
