"""A list of known events, from any table with a column of dates."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from volcast import advice
from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files import stamps
from volcast.files.event_columns import are_period_ends, event_columns, plain_stamp
from volcast.files.formats.unpacking import csv_rows, encoding_warnings
from volcast.files.limits import refuse_above
from volcast.files.numbers import trimmed
from volcast.files.reader import Source
from volcast.files.sheet import error_at_rows
from volcast.quant.arrays import Flags

MAX_ROWS, LONGEST_KIND = 1_000_000, 60
LONGEST_CELL = 200  # no date, kind or symbol is this long
EVENT_BYTES = 700  # the memory that one event takes while it is read
USUAL_KIND = "earnings"
# What a vendor's `type` or title says of one report among others: its period, hour and status.
_OF_ONE_REPORT = re.compile(
    r"\b(f?[qh][1-4]|[1-4][qh]|[fc]y)('?\d\d|\d{4})?\b|\b(19|20)\d\d\b"
    r"|\b(first|second|third|fourth)[ -]quarter\b|\b(fiscal|full)[ -]year\b"
    r"|^(annual|quarterly|interim|final|half[ -]year(ly)?|(un)?confirmed|estimated|actual)$"
    r"|^(bmo|amc|dmh|tas|tns|(pre|post|before|after)[ -]?(market|hours)( open| close)?)$"
)


class Listed(NamedTuple):
    symbol: str | None
    kind: str
    date: str


@dataclass(frozen=True, slots=True)
class EventList:
    events: list[Listed]
    warnings: list[Notice]


def plain_kind(text: str) -> str:
    """Normalize a kind, so that `Earnings` and `earnings ` are the same one."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def read_events(
    source: Source, kind: str | None, date_format: str | None, columns: str | None = None
) -> EventList:
    """`kind` is for rows that have none. `columns` names those that the headers do not tell."""
    if source.observations is not None:
        raise InvalidInput("invalid_request", 'Send {"events": [{"date": …, "kind": …}]}.')
    fields, is_kind_guessed = event_columns(source.dialect, columns, has_kind=bool(kind))
    numbers, cells = _cells(source, fields)

    def refuse(code: str, field: str, wrong: Flags, why: str, cure: str) -> None:
        faults = [
            Fault(row=numbers[i], field=field, message=f"{cells[field][i][:40]!a} {why}")
            for i in np.flatnonzero(wrong)[:MAX_FAULTS]
        ]
        if faults:
            raise error_at_rows(code, faults, int(np.count_nonzero(wrong)), cure)

    def refuse_dates(wrong: Flags, why: str) -> None:
        refuse("invalid_date", "date", wrong, why, "Write it as 2024-01-31.")

    order = stamps.order_of(date_format)
    parts = stamps.split_cells(map(plain_stamp, cells["date"]), order)
    refuse_dates(parts["order"] == stamps.UNREADABLE, "is not a date")
    dates = (stamps.resolve(parts, order, refuse_dates).local // stamps.DAY).astype("M8[D]")
    file_kinds, warnings = list(map(plain_kind, cells["kind"])), list(source.warnings)
    if is_kind_guessed:
        file_kinds = [
            " ".join(_OF_ONE_REPORT.sub("", text).split()).strip(" -,:/") for text in file_kinds
        ]
    kinds = [text or plain_kind(kind or "") for text in file_kinds]
    if not kind and ("kind" not in fields or (is_kind_guessed and not all(file_kinds))):
        kinds = [text or USUAL_KIND for text in kinds]
        message = f"No kind was given, so these are {USUAL_KIND}. Give another with `kind`."
        warnings.append(Notice("kind_assumed", message))
    elif kind and is_kind_guessed and plain_kind(kind) not in kinds:
        message = (
            f"The kinds are the file's own, such as {kinds[0][:LONGEST_KIND]!r}. To give every row "
            "your `kind`, delete these, and "
            + advice.option("columns", f"{fields['date'] + 1}:date")
            + "."
        )
        warnings.append(Notice("kind_not_used", message))
    if len(set(dates.tolist())) > 2 and are_period_ends(dates) and any("earn" in k for k in kinds):
        message = (
            "Nearly all these dates end a month or fall on a weekend, as the ends of quarters do. "
            "If they are not the days of the reports, delete them, and send those."
        )
        warnings.append(Notice("period_ends", message))
    cure = "delete it, and " + advice.option("encoding") + "."
    warnings += encoding_warnings(source.assumed_encoding, "kind", kinds, cure, LONGEST_KIND)
    is_wrong = np.array([not (0 < len(k) <= LONGEST_KIND and k.isprintable()) for k in kinds])
    why = f"is not a kind, which is 1 to {LONGEST_KIND} printable characters"
    refuse("invalid_value", "kind", is_wrong, why, "Correct it, or give a missing one with `kind`.")
    symbols = cells.get("symbol") or repeat(None)
    return EventList(list(map(Listed, symbols, kinds, dates.astype(str).tolist())), warnings)


def _cells(source: Source, fields: dict[str, int]) -> tuple[list[int], dict[str, list[str]]]:
    """The numbers of the rows that are not empty, and each field's cells in them."""
    dialect, numbers = source.dialect, []
    cells: dict[str, list[str]] = {field: [] for field in fields}
    with csv_rows(
        source.text, dialect.offset, delimiter=dialect.delimiter, skipinitialspace=True
    ) as rows:
        for number, row in enumerate(rows, source.first_row):
            refuse_above(number, MAX_ROWS, "rows of events")
            if any(map(trimmed, row)):
                numbers.append(number)
                for field, at in fields.items():
                    cells[field].append(trimmed(row[at])[:LONGEST_CELL] if at < len(row) else "")
                source.limits.refuse_swelling(EVENT_BYTES * len(numbers), "events")
    return numbers, {"kind": [""] * len(numbers)} | cells
