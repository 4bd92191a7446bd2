"""A file's rows as arrays, and errors that point at rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from volcast import advice
from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files.stamps import Stamps
from volcast.quant.arrays import Dates, Floats, Ints
from volcast.quant.table import field_name

Progress = Callable[[float], None]


class Header(NamedTuple):
    label: str
    number: int  # from 1


@dataclass(slots=True)
class Sheet:
    """A file's rows, in the file's order."""

    rows: Ints  # their numbers in the file, from 1
    stamps: Stamps
    columns: dict[str, Floats]
    symbols: list[str] = field(default_factory=list)
    symbol_codes: Ints | None = None
    warnings: list[Notice] = field(default_factory=list)
    has_percent_signs: bool = False
    # By field. The API's own JSON has none.
    headers: dict[str, Header] = field(default_factory=dict)
    # Fields that are taken for proxies only because their headers name nothing else.
    unnamed: list[str] = field(default_factory=list)
    # In a book: the first error of each symbol that has a row that cannot be read.
    refusals: dict[str, InvalidInput] = field(default_factory=dict)
    # What the file says of itself.
    returns: Literal["simple"] | None = None
    timezone: str | None = None
    presumed_adjusted: bool = False

    def columns_option(self, wanted: Mapping[str, str]) -> str:
        """The advice to read these fields' columns as other fields, with a value fit for a URL."""
        headers = {name: self.headers[name] for name in wanted if name in self.headers}
        value = ",".join(
            f"{label if re.fullmatch(r'[A-Za-z_]+', label) else number}:{field_name(wanted[name])}"
            for name, (label, number) in headers.items()
        )
        return advice.option("columns", value)

    def at(self, rows: Ints) -> "Sheet":
        """These rows alone, without their symbols."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        bare = replace(self, symbols=[], symbol_codes=None, refusals={})
        return replace(bare, rows=self.rows[rows], stamps=self.stamps.at(rows), columns=columns)

    def release(self) -> None:
        """Let go of the arrays, for a reader that has taken what it needs of millions of rows."""
        self.columns.clear()
        self.rows, self.symbol_codes = np.empty(0, dtype=np.int64), None
        self.stamps = Stamps(self.rows, self.rows, self.stamps.order)


def error_at_rows(code: str, faults: list[Fault], count: int, cure: str) -> InvalidInput:
    first = faults[0]
    place = ", ".join(f"{key} {first[key]}" for key in ("row", "date", "field") if key in first)
    more = f" ({count - 1:,} more like it.)" if count > 1 else ""
    return InvalidInput(code, f"At {place}: {first['message']}.{more} " + cure, faults[:MAX_FAULTS])


def listed(items: Sequence[Any] | Dates, most: int = 5) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
