"""The one reader of uploads: bytes in any supported form, to a `Sheet`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any, Literal

from volcast import advice
from volcast.errors import InvalidInput, Notice
from volcast.files import dialect, stacked, stamps, vendors, wide
from volcast.files.columns import Plan, assign_numbers, assign_symbol_by_repeats, plan_labels
from volcast.files.formats import documents, json_tables, json_text, parquet, unpacking, workbooks
from volcast.files.formats.observations_json import read_observations
from volcast.files.limits import MEMORY_BY_PACKED_JSON, Limits, refuse_above
from volcast.files.numbers import decimal_mark
from volcast.files.parsing import SheetReader
from volcast.files.sheet import Progress, Sheet
from volcast.quant.table import field_name
from volcast.schemas.series import IgnoredColumn, Reading

Kind = Literal["daily", "book", "intraday"]
_WORKBOOKS = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls"}
_IF_WIDE = "If each is a symbol's, " + advice.call("POST /v1/observations") + "."


@dataclass(frozen=True, slots=True)
class Options:
    """What a user may say about a file that does not speak for itself."""

    columns: str | None = None
    date_format: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    values: str | None = None  # the field of a table with one column for each symbol
    dates_suffice: bool = False  # as in a list of events, which has no numbers
    is_undated: bool = False  # as a list of positions, whose reader finds the dialect itself

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.decimal]


class Source:
    """An upload, unpacked and decoded."""

    def __init__(self, file: IO[bytes], limits: Limits, options: Options, stack: ExitStack) -> None:
        refuse_above(unpacking.size_of(file), limits.upload_bytes, "bytes")
        self._for_packed_json = limits.of_size(unpacking.size_of(file), MEMORY_BY_PACKED_JSON)
        limits = limits.of_size(unpacking.size_of(file))
        self.limits, self._stack = limits, stack
        self.warnings: list[Notice] = []
        self.encoding: str | None = None
        self.observations: dict[str, Any] | None = None
        self.document: Any = None  # the JSON of an undated upload
        self._timezone: str | None = None
        file, self.compression = unpacking.decompress(file, limits, stack)
        self.text = self._as_text(file, options)
        is_assumed = not options.encoding and self.encoding in unpacking.ASSUMED_ENCODINGS
        self.assumed_encoding = self.encoding if is_assumed else None
        if self.observations is None:
            unpacking.check_lines(self.text, limits)
            if dialect.is_wrapped(self.text):
                self.text = _unwrapped(self.text, stack)
            if options.is_undated:
                return
            self.dialect = dialect.sniff(self.text, limits, dates_suffice=options.dates_suffice)
            if options.dates_suffice:
                return
            wanted = None if self.format in _WORKBOOKS.values() else options.sheet
            table, warnings = stacked.one_table(self.text, self.dialect, wanted, limits)
            if table is not self.text:
                self.text, self.dialect = table, dialect.sniff(table, limits)
                self.warnings += warnings

    def _as_text(self, file: IO[bytes], options: Options) -> IO[bytes]:
        magic, out = unpacking.head(file, 4), unpacking.scratch(self._stack)
        if magic in _WORKBOOKS:
            self.format = _WORKBOOKS[magic]
            self.warnings += workbooks.workbook_to_csv(file, out, self.limits, options.sheet)
            return out
        if magic == b"PAR1":
            self.format = "parquet"
            parquet.parquet_to_csv(file, out, self.limits)
            return out
        text, self.encoding = unpacking.as_utf8(file, self._stack, options.encoding)
        if unpacking.head(text, 256).lstrip()[:1] not in (b"{", b"["):
            self.format = "csv"
            return text
        self.format = "json"
        self.limits = self._for_packed_json if self.compression else self.limits
        documents.refuse_large(text, self.limits, "JSON")
        document = json_text.load_json(unpacking.head(text, -1), self.limits)
        if options.is_undated:
            self.document = document
            return out
        if document == {"events": []}:
            raise InvalidInput("empty_upload", "`events` is a list of one event or more.")
        has_observations = isinstance(document, dict) and "observations" in document
        # FRED's JSON has `observations` too.
        if has_observations and "realtime_start" not in document:
            self.observations = document
        else:
            json_tables.json_to_csv(document, out, self.limits)
            self._timezone = json_tables.stated_timezone(document)
        return out

    @property
    def first_row(self) -> int:
        """The number of the first row of data. A JSON list has no line for its header."""
        return 1 if self.format == "json" else self.dialect.skipped + 1

    def kind(self, options: Options) -> Kind:
        """The kind of upload that the first rows suggest."""
        if self.observations is not None:
            rows = self.observations["observations"]
            first = rows[0] if isinstance(rows, list) and rows else {}
            return "book" if isinstance(first, dict) and "symbol" in first else "daily"
        plan = plan_labels(self.dialect, options.columns)
        if _has_several_times_a_day(plan):
            return "intraday"
        assign_symbol_by_repeats(plan)
        if "symbol" in plan.fields or options.values:
            return "book"
        if options.columns:
            return "daily"
        by_column = wide.blocks_by_column(plan)
        are_tickers = len(by_column) > 1 and not any(b.symbol.islower() for b in by_column)
        if are_tickers and wide.field_by_numbers(by_column, plan.sample):
            return "book" if not wide.holds_a_bar(plan) else "daily"
        return "book" if len(wide.blocks_by_headers(plan)) > 1 else "daily"

    def read(
        self,
        kind: Kind,
        options: Options,
        units: str,
        progress: Progress = lambda _: None,
        select: str | None = None,
    ) -> tuple[Sheet, Reading | None]:
        """The rows, and for a file an account of how it was read. `units` scale a % cell."""
        if self.observations is not None:
            if kind == "intraday" or options != Options():
                raise InvalidInput(
                    "invalid_request",
                    "An `observations` body goes to an observations route, without the options "
                    "that describe a file.",
                )
            return read_observations(self.observations, self.limits, symbols=kind == "book"), None
        text, is_intraday = self.text, kind == "intraday"
        plan = plan_labels(self.dialect, options.columns, intraday=is_intraday)
        if not is_intraday and _has_several_times_a_day(plan):
            raise InvalidInput(
                "intraday_file",
                "The file has several times a day. "
                + advice.call("POST /v1/series/{symbol}/intraday", "Send it to {}")
                + ", and with the market's calendar, for example, "
                + advice.option("calendar", "XNYS")
                + ".",
            )
        if kind == "book":
            assign_symbol_by_repeats(plan)
        blocks, given = _blocks(plan, kind, options, select), plan
        if blocks:
            text = unpacking.scratch(self._stack)
            long = wide.rewritten(self.text, self.dialect, blocks, text, self.limits)
            plan = plan_labels(long, intraday=is_intraday)
        refuse_above(plan.dialect.width, self.limits.columns, "columns", _IF_WIDE)
        order = stamps.order_of(options.date_format)
        assign_numbers(plan, order)
        reader = SheetReader(
            plan=plan,
            decimal=options.decimal_mark or _decimal(plan, self.dialect.delimiter),
            order=order,
            percent_shift=0 if units == "percent" else -2,
            first_row=self.first_row,
            lines_per_row=len(blocks) or 1,
            by_symbol=kind == "book" or select is not None,
        )
        sheet = reader.read(text, self.limits, progress)
        sheet.warnings += self.warnings
        sheet.timezone = self._timezone
        if not is_intraday:
            vendors.apply_conventions(sheet, plan.header, self.dialect)
        reading = self._reading(sheet, plan, reader.decimal)
        for column in wide.text_columns(given) if blocks else ():
            if all(column not in block.columns.values() for block in blocks):
                reading.ignored.append(IgnoredColumn(name=given.labels[column], reason="text"))
        return sheet, reading

    def _reading(self, sheet: Sheet, plan: Plan, decimal: str) -> Reading:
        return Reading(
            format=self.format,
            compression=self.compression,
            encoding=self.encoding,
            delimiter=self.dialect.delimiter if self.format == "csv" else None,
            decimal=decimal,
            date_order=sheet.stamps.order,
            header_row=self.dialect.header_row,
            rows=len(sheet.rows),
            columns={plan.labels[column]: field_name(name) for name, column in plan.fields.items()},
            ignored=[
                IgnoredColumn(name=plan.labels[column], reason=why)
                for column, why in sorted(plan.ignored.items())
            ],
        )


def _has_several_times_a_day(plan: Plan) -> bool:
    rows = [row for row in plan.dialect.sample if len(row) > max(plan.fields.values())]
    when = plan.stamp_columns
    parts = stamps.split_cells(" ".join(row[column].strip() for column in when) for row in rows)
    symbols = [row[plan.fields["symbol"]] if "symbol" in plan.fields else "" for row in rows]
    read = [(s, *p[:5]) for s, p in zip(symbols, parts.tolist(), strict=True) if p[0]]
    return len(set(read)) > 1.5 * len({stamp[:-1] for stamp in read})


def _blocks(plan: Plan, kind: Kind, options: Options, select: str | None) -> list[wide.Block]:
    """Each symbol's columns, if the table is a wide one."""
    if options.columns:
        return []
    blocks = wide.blocks_by_headers(plan)
    if len(blocks) == 1 and kind != "book" and not select:
        return []
    if not blocks and (kind == "book" or select or options.values):
        blocks = wide.blocks_by_column(plan)
        blocks = [] if blocks and wide.holds_a_bar(plan) else blocks
    blocks = wide.named(blocks, plan.sample, options.values)
    return [block for block in blocks if block.symbol == select] or blocks


def _decimal(plan: Plan, delimiter: str) -> str:
    # An extra column may be written in its own way, and must not decide for the others.
    used = [column for name, column in plan.numeric.items() if name not in plan.optional]
    used = used or list(plan.numeric.values())
    cells = (row[column] for row in plan.dialect.sample for column in used if column < len(row))
    return decimal_mark(cells, delimiter)


def _unwrapped(text: IO[bytes], stack: ExitStack) -> IO[bytes]:
    out = unpacking.scratch(stack)
    with unpacking.csv_rows(text) as rows:
        for row in rows:
            out.write(",".join(row).encode() + b"\n")
    return out


@contextmanager
def open_upload(
    file: IO[bytes], limits: Limits, options: Options | None = None
) -> Iterator[Source]:
    with ExitStack() as stack:
        yield Source(file, limits, options or Options(), stack)
