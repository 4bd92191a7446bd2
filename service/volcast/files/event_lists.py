"""A list of known events, from any table with a column of dates."""

import csv
import io
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files import names, stamps
from volcast.files.columns import plan_labels
from volcast.files.formats.unpacking import not_a_table
from volcast.files.limits import refuse_above
from volcast.files.numbers import trimmed
from volcast.files.reader import Source
from volcast.files.sheet import refuse_rows
from volcast.quant.arrays import Flags

MAX_ROWS, LONGEST_KIND = 1_000_000, 60
USUAL_KIND = "earnings"
_KIND_HEADERS = ("kind", "event", "event_type", "type")


class Listed(NamedTuple):
    symbol: str | None
    kind: str
    date: str


@dataclass(frozen=True, slots=True)
class EventList:
    events: list[Listed]
    notices: list[Notice]


def plain_kind(text: str) -> str:
    """So that `Earnings` and `earnings ` learn one size."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def read_events(source: Source, kind: str | None, date_format: str | None) -> EventList:
    """`kind` is for rows that have none."""
    if source.observations is not None:
        raise InvalidInput("invalid_request", 'Send {"events": [{"date": …, "kind": …}]}.')
    plan = plan_labels(source.dialect)
    slugs = [names.slug(label) for label in plan.labels]
    of_kind = next((slugs.index(word) for word in _KIND_HEADERS if word in slugs), None)
    if source.dialect.header is None and of_kind is None:
        of_kind = _kind_without_header(plan.fields, len(slugs))
    numbers, rows = _rows(source)

    def cells(column: int | None) -> list[str]:
        return [trimmed(r[column]) if column is not None and column < len(r) else "" for r in rows]

    def refuse(code: str, field: str, wrong: Flags, why: str, cure: str) -> None:
        texts = cells(of_kind if field == "kind" else plan.fields["date"])
        faults = [
            Fault(row=numbers[i], field=field, message=f"{texts[i][:40]!a} {why}")
            for i in np.flatnonzero(wrong)[:MAX_FAULTS]
        ]
        if faults:
            refuse_rows(code, faults, int(np.count_nonzero(wrong)), cure)

    def refuse_dates(wrong: Flags, why: str) -> None:
        refuse("invalid_date", "date", wrong, why, "Write it as 2024-01-31.")

    order = stamps.order_of(date_format)
    texts = np.array([cell.encode()[:64] for cell in cells(plan.fields["date"])], dtype="S64")
    parts = stamps.split(texts, order)
    refuse_dates(parts["order"] == stamps.UNREADABLE, "is not a date")
    dates = (stamps.resolve(parts, order, refuse_dates).local // stamps.DAY).astype("M8[D]")
    kinds = [plain_kind(cell or kind or "") for cell in cells(of_kind)]
    notices = list(source.notices)
    if of_kind is None and not kind:
        kinds = [USUAL_KIND] * len(rows)
        message = f"No kind was given, so these are {USUAL_KIND}. Give another with `kind`."
        notices.append(Notice("kind_assumed", message))
    if source.assumed_encoding and (odd := next((k for k in kinds if not k.isascii()), None)):
        message = (
            f"The file is not UTF-8, so it was read as {source.assumed_encoding}, which gives the "
            f"kind {odd[:LONGEST_KIND]!r}. If that is wrong, delete it, and name the right "
            "encoding=."
        )
        notices.append(Notice("encoding_assumed", message))
    is_wrong = np.array([not (0 < len(k) <= LONGEST_KIND and k.isprintable()) for k in kinds])
    why = f"is not a kind, which is 1 to {LONGEST_KIND} printable characters"
    refuse("invalid_value", "kind", is_wrong, why, "Correct it, or give a missing one with `kind`.")
    has_symbols = "symbol" in plan.fields and plan.fields["symbol"] != of_kind
    symbols = cells(plan.fields["symbol"]) if has_symbols else [None] * len(rows)
    return EventList(list(map(Listed, symbols, kinds, dates.astype(str).tolist())), notices)


def _kind_without_header(fields: dict[str, int], width: int) -> int | None:
    """It follows the date."""
    return fields["date"] + 1 if fields["date"] + 1 < width else None


def _rows(source: Source) -> tuple[list[int], list[list[str]]]:
    """Those that are not empty, and their numbers."""
    dialect, numbers, rows = source.dialect, [], []
    source.text.seek(dialect.offset)
    lines = io.TextIOWrapper(source.text, encoding="utf-8", newline="")
    first = 1 if source.format == "json" else dialect.skipped + 1
    try:
        reader = csv.reader(lines, delimiter=dialect.delimiter, skipinitialspace=True)
        for number, row in enumerate(reader, first):
            refuse_above(number, MAX_ROWS, "rows of events")
            if any(map(trimmed, row)):
                numbers.append(number)
                rows.append(row)
    except csv.Error:
        raise not_a_table() from None
    finally:
        lines.detach()
    return numbers, rows
