"""The one reader of uploads: bytes in any supported form, to a `Sheet`."""

import csv
import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any, Literal

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.files import dialect, documents, stamps, unpacking
from volcast.files.columns import Plan, plan_columns
from volcast.files.limits import Limits, refuse_above
from volcast.files.numbers import decimal_mark
from volcast.files.observations_json import read_observations
from volcast.files.sheet import Progress, Sheet, SheetReader
from volcast.shapes.series import IgnoredColumn, Reading

Kind = Literal["daily", "book", "intraday"]


@dataclass(frozen=True, slots=True)
class Options:
    """What a user may say about a file that does not speak for itself."""

    columns: str | None = None
    date_format: str | None = None
    decimal: Literal["point", "comma"] | None = None


class Source:
    """An upload, unpacked and decoded."""

    def __init__(self, file: IO[bytes], limits: Limits, stack: ExitStack) -> None:
        refuse_above(unpacking.size_of(file), limits.upload_bytes, "bytes")
        self.limits = limits
        self.notices: list[Notice] = []
        self.encoding: str | None = None
        self.observations: dict[str, Any] | None = None
        file, self.compression = unpacking.decompress(file, limits, stack)
        self.text = self._as_text(file, stack)
        if self.observations is None:
            unpacking.check_lines(self.text, limits)
            if dialect.is_wrapped(self.text):
                self.text = _unwrapped(self.text, stack)
            self.dialect = dialect.sniff(self.text, limits)

    def _as_text(self, file: IO[bytes], stack: ExitStack) -> IO[bytes]:
        magic, out = unpacking.head(file, 4), unpacking.scratch(stack)
        if magic == b"PK\x03\x04":
            self.format = "xlsx"
            self.notices += documents.workbook_to_csv(file, out, self.limits)
            return out
        if magic == b"\xd0\xcf\x11\xe0":
            raise unpacking.unreadable("This is an old or encrypted workbook. Save it as xlsx.")
        if magic == b"PAR1":
            self.format = "parquet"
            documents.parquet_to_csv(file, out, self.limits)
            return out
        text, self.encoding = unpacking.as_utf8(file, stack)
        if unpacking.head(text, 256).lstrip()[:1] not in (b"{", b"["):
            self.format = "csv"
            return text
        self.format = "json"
        documents.refuse_large(text, self.limits, "JSON")
        document = documents.load_json(unpacking.head(text, -1), self.limits)
        if isinstance(document, dict) and "observations" in document:
            self.observations = document
        else:
            documents.json_to_csv(document, out, self.limits)
        return out

    def kind(self, options: Options) -> Kind:
        """What the first rows suggest."""
        if self.observations is not None:
            rows = self.observations["observations"]
            first = rows[0] if isinstance(rows, list) and rows else {}
            return "book" if isinstance(first, dict) and "symbol" in first else "daily"
        plan = plan_columns(self.dialect, options.columns, intraday=None)
        if self._has_several_times_a_day(plan):
            return "intraday"
        return "book" if "symbol" in plan.fields else "daily"

    def _has_several_times_a_day(self, plan: Plan) -> bool:
        rows = [row for row in self.dialect.sample if len(row) > max(plan.fields.values())]
        when = [plan.fields[name] for name in ("date", "time") if name in plan.fields]
        texts = [" ".join(row[column].strip() for column in when).encode()[:64] for row in rows]
        parts = stamps.split(np.array(texts, dtype="S64"))
        symbols = [row[plan.fields["symbol"]] if "symbol" in plan.fields else "" for row in rows]
        read = [(s, *p[:5]) for s, p in zip(symbols, parts.tolist(), strict=True) if p[0]]
        return len(set(read)) > 1.5 * len({stamp[:-1] for stamp in read})

    def read(
        self, kind: Kind, options: Options, units: str, progress: Progress = lambda _: None
    ) -> tuple[Sheet, Reading | None]:
        """The rows, and for a file an account of how it was read. `units` place a % sign."""
        if self.observations is not None:
            if kind == "intraday" or options != Options():
                raise InvalidInput(
                    "invalid_request",
                    "An `observations` body goes to an observations route, without the options "
                    "that describe a file.",
                )
            return read_observations(self.observations, self.limits, symbols=kind == "book"), None
        if kind != "intraday" and self.kind(options) == "intraday":
            raise InvalidInput(
                "intraday_file",
                "The file has several times a day. Send it to POST /v1/series/{symbol}/intraday, "
                "with the market's calendar, such as calendar=XNYS.",
            )
        shape = self.dialect
        plan = plan_columns(shape, options.columns, intraday=kind == "intraday")
        used = plan.numeric.values()
        cells = (row[column] for row in shape.sample for column in used if column < len(row))
        marks = {"point": ".", "comma": ","}
        decimal = (
            marks[options.decimal] if options.decimal else decimal_mark(cells, shape.delimiter)
        )
        order, shift = stamps.order_of(options.date_format), 0 if units == "percent" else -2
        is_text = self.format == "csv"
        # A JSON list has no line for its header.
        first_row = 1 if self.format == "json" else shape.skipped + 1
        reader = SheetReader(shape, plan, decimal, order, shift)
        sheet = reader.read(self.text, self.limits, progress, first_row)
        sheet.notices += self.notices
        return sheet, Reading(
            format=self.format,
            compression=self.compression,
            encoding=self.encoding,
            delimiter=shape.delimiter if is_text else None,
            decimal=decimal,
            date_order=sheet.stamps.order,
            header_row=shape.header_row,
            rows=len(sheet.rows),
            columns={plan.labels[column]: name for name, column in plan.fields.items()},
            ignored=[
                IgnoredColumn(name=plan.labels[c], reason=why) for c, why in plan.ignored.items()
            ],
        )


def _unwrapped(text: IO[bytes], stack: ExitStack) -> IO[bytes]:
    out = unpacking.scratch(stack)
    text.seek(0)
    lines = io.TextIOWrapper(text, encoding="utf-8", newline="")
    try:
        for row in csv.reader(lines):
            out.write(",".join(row).encode() + b"\n")
    except csv.Error:
        raise unpacking.not_a_table() from None
    finally:
        lines.detach()
    return out


@contextmanager
def open_upload(file: IO[bytes], limits: Limits) -> Iterator[Source]:
    with ExitStack() as stack:
        yield Source(file, limits, stack)
