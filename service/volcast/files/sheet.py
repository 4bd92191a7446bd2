"""Delimited text to arrays, a chunk at a time."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NoReturn

import numpy as np

from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files import stamps
from volcast.files.columns import Plan
from volcast.files.dialect import Dialect
from volcast.files.limits import MIB, Limits, refuse_above
from volcast.files.numbers import parse_number, trimmed
from volcast.files.stamps import Stamps
from volcast.files.unpacking import size_of
from volcast.quant.arrays import Flags, Floats, Ints, Numbers

CHUNK_CELLS = 600_000
CHUNK_BYTES = 96 * MIB
_SUMMARY = re.compile(rb"\s*(totals?|sum|average|mean|count)\b.*", re.IGNORECASE)

Progress = Callable[[float], None]


@dataclass(slots=True)
class Sheet:
    """A file's rows, in the file's order."""

    rows: Ints  # their numbers in the file, from 1
    stamps: Stamps
    columns: dict[str, Floats]
    symbols: list[str] = field(default_factory=list)
    symbol_codes: Ints | None = None
    notices: list[Notice] = field(default_factory=list)
    has_percent_signs: bool = False

    def release(self) -> None:
        """Let go of the arrays, for a reader that has taken what it needs of millions of rows."""
        self.columns.clear()
        self.rows, self.symbol_codes = np.empty(0, dtype=np.int64), None
        self.stamps = Stamps(self.rows, self.rows, self.stamps.order)


def refuse_rows(code: str, faults: list[Fault], count: int, cure: str) -> NoReturn:
    first = faults[0]
    place = ", ".join(f"{key} {first[key]}" for key in ("row", "date", "field") if key in first)
    more = f" ({count - 1:,} more like it.)" if count > 1 else ""
    raise InvalidInput(code, f"At {place}: {first['message']}.{more} {cure}", faults)


class _Metered:
    """Stops a parser that swallows the file after an unclosed quote."""

    def __init__(self, text: IO[bytes]) -> None:
        self._text, self.taken = text, 0

    def read(self, size: int = -1) -> bytes:
        block = self._text.read(size)
        self.taken += len(block)
        refuse_above(self.taken, CHUNK_BYTES, "bytes in a few rows", "Look for an unclosed quote.")
        return block

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._text)


class SheetReader:
    def __init__(
        self, dialect: Dialect, plan: Plan, decimal: str, order: str | None, percent_shift: int
    ) -> None:
        self.dialect, self.plan, self.decimal, self.order = dialect, plan, decimal, order
        self.percent_shift = percent_shift
        self.symbols: dict[str, int] = {}
        self.passed_over: list[int] = []
        self.has_percent_signs = False

    def read(self, text: IO[bytes], limits: Limits, progress: Progress, first_row: int) -> Sheet:
        self._refuse_short_rows(first_row)
        pieces: dict[str, list[Numbers]] = {}
        size, seen = size_of(text), 0
        for chunk in self._chunks(text, first_row):
            for name, piece in self._parse(chunk, first_row + seen).items():
                pieces.setdefault(name, []).append(piece)
            seen += len(chunk)
            refuse_above(seen * len(self.plan.numeric), limits.cells, "numbers")
            progress(text.tell() / size)
        whole = {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}
        rows, parts = whole.pop("#rows"), whole.pop("#stamps")
        if not len(rows):
            raise InvalidInput("empty_upload", "The file has no row with a date.")

        def refuse(wrong: Flags, why: str) -> None:
            if wrong.any():
                faults = [
                    Fault(row=int(rows[i]), field="date", message=f"{_written(parts[i])} {why}")
                    for i in np.flatnonzero(wrong)[:MAX_FAULTS]
                ]
                refuse_rows(
                    "invalid_date", faults, int(wrong.sum()), "Correct it, or see date_format."
                )

        codes = whole.pop("#symbols", None)
        found = stamps.resolve(parts, self.order, refuse)
        return Sheet(
            rows, found, whole, list(self.symbols), codes, self._notices(), self.has_percent_signs
        )

    def _notices(self) -> list[Notice]:
        if not self.passed_over:
            return []
        listed = ", ".join(map(str, self.passed_over[:10]))
        message = f"Rows taken for notes, totals or repeated headers, and passed over: {listed}."
        return [Notice("rows_passed_over", message)]

    def _refuse_short_rows(self, first_row: int) -> None:
        """The parser pads them with empty cells, though the missing cell may be any."""
        needed, date = max(self.plan.fields.values()) + 1, self.plan.fields["date"]
        for i, row in enumerate(
            self.dialect.sample[:-1] if self._is_cut() else self.dialect.sample
        ):
            if date < len(row) < needed and stamps.looks_like_stamp(row[date]):
                self._refuse_width(first_row + i, f"only {len(row)}")
            if any(cell.strip() for cell in row[self.dialect.width :]):
                self._refuse_width(first_row + i, f"{len(row)}")

    def _is_cut(self) -> bool:
        return len(self.dialect.sample) > 1000

    def _refuse_width(self, row: int, count: str) -> NoReturn:
        fault = Fault(row=row, message=f"it has {count} cells, not {self.dialect.width}")
        cure = "Mend the row. A number with a comma in it needs quotes, and a gap its delimiter."
        refuse_rows("ragged_row", [fault], 1, cure)

    def _chunks(self, text: IO[bytes], first_row: int) -> Iterator[Any]:
        import pandas as pd

        dialect, fields = self.dialect, self.plan.fields
        # A spare column shows rows that are too long, which the parser might otherwise cut.
        width = max(dialect.width, *map(len, dialect.sample)) + 1
        refuse_above(width, 2 * dialect.width + 256, "columns")
        kinds: dict[int, Any] = dict.fromkeys(range(width), "S1")
        kinds.update({fields[name]: "S64" for name in ("date", "time") if name in fields})
        if "symbol" in fields:
            kinds[fields["symbol"]] = object
        numeric = self.plan.numeric.values()
        text.seek(dialect.offset)
        metered = _Metered(text)
        try:
            reader = pd.read_csv(
                metered,
                sep=dialect.delimiter,
                header=None,
                names=range(width),
                dtype={column: kind for column, kind in kinds.items() if column not in numeric},
                decimal=self.decimal,
                keep_default_na=False,
                na_values={column: ["", "NA", "NaN", "null"] for column in numeric},
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(CHUNK_CELLS // width, 1),
            )
            for chunk in reader:
                metered.taken = 0
                yield chunk
        except pd.errors.ParserError as error:
            if ragged := re.search(r"in line (\d+), saw (\d+)", str(error)):
                self._refuse_width(first_row + int(ragged[1]) - 1, ragged[2])
            opened = re.search(r"starting at row (\d+)", str(error))
            row = first_row + (int(opened[1]) if opened else 0)
            fault = Fault(row=row, message="a quote opens and is never closed")
            refuse_rows("unreadable_file", [fault], 1, "Close it or remove it.")

    def _parse(self, chunk: Any, first_row: int) -> dict[str, Numbers]:
        fields, rows = self.plan.fields, first_row + np.arange(len(chunk))
        texts = dates = np.array(chunk[fields["date"]].to_numpy(), "S64")
        if "time" in fields:
            clocks = chunk[fields["time"]].to_numpy().astype("S64")
            texts = np.strings.add(np.strings.add(np.strings.strip(dates), b" "), clocks)
        parts = stamps.split(texts, self.order)
        keep = parts["order"] != stamps.UNREADABLE
        if not keep.all():
            self._judge_undated(chunk[~keep], dates[~keep], texts[~keep], rows[~keep])
            chunk, rows, parts = chunk[keep], rows[keep], parts[keep]
        for spare in chunk.columns[self.dialect.width :]:
            too_long = chunk[spare].to_numpy().astype("S1") != b""
            if too_long.any():
                self._refuse_width(int(rows[too_long.argmax()]), f"{spare + 1} or more")
        parsed = {"#rows": rows, "#stamps": parts}
        for name, column in self.plan.numeric.items():
            parsed[name] = self._numbers(chunk[column], name, rows)
        if "symbol" in fields:
            codes, found = chunk[fields["symbol"]].factorize(use_na_sentinel=False)
            texts_found = [text.strip() if isinstance(text, str) else "" for text in found]
            known = [self.symbols.setdefault(text, len(self.symbols)) for text in texts_found]
            parsed["#symbols"] = np.array(known, dtype=np.int64)[codes]
        return parsed

    def _judge_undated(self, chunk: Any, dates: Numbers, texts: Numbers, rows: Ints) -> None:
        """Pass over empty rows, notes, totals and repeated headers. Refuse the rest."""
        cells = chunk[list(self.plan.numeric.values())]
        has_values = cells.notna().any(axis=1).to_numpy()
        label, faults = self.plan.labels[self.plan.fields["date"]].encode(), []
        for i in np.flatnonzero(has_values | (dates != b"")):
            date = dates[i].strip().removeprefix(b"\xef\xbb\xbf")
            numbers = (parse_number(str(cell), self.decimal) for cell in cells.iloc[i])
            is_note = not date[:1].isdigit() and not any(
                n is not None and not math.isnan(n) for n in numbers
            )
            if is_note or date == label or _SUMMARY.fullmatch(date):
                self.passed_over += [int(rows[i])] if date else []
                refuse_above(len(self.passed_over), 10_000, "rows without a date", "Remove them.")
                continue
            shown = texts[i].decode(errors="replace").strip()
            faults.append(Fault(row=int(rows[i]), field="date", message=f"{shown!r} is not a date"))
            if len(faults) == MAX_FAULTS:
                break
        if faults:
            cure = "Write dates as 2024-01-31, and times as 2024-01-31 09:30:00."
            refuse_rows("invalid_date", faults, len(faults), cure)

    def _numbers(self, cells: Any, name: str, rows: Ints) -> Floats:
        label = self.plan.labels[self.plan.fields[name]]
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(dtype=np.float64, copy=True)
            wrong = np.isinf(values)
            in_percent = np.zeros(len(values), dtype=bool)
        else:
            codes, found = cells.factorize(use_na_sentinel=False)
            texts = [str(cell) for cell in found]
            parsed = [parse_number(text, self.decimal, self.percent_shift) for text in texts]
            values = np.array([np.inf if v is None else v for v in parsed], dtype=np.float64)[codes]
            wrong = np.isinf(values)
            in_percent = np.array(["%" in text for text in texts], dtype=bool)[codes]
        if wrong.any():
            faults = [
                Fault(
                    row=int(rows[i]),
                    field=name,
                    message=f"{trimmed(str(cells.iloc[i]))[:80]!r} is not a finite number",
                )
                for i in np.flatnonzero(wrong)[:MAX_FAULTS]
            ]
            mark = "comma" if self.decimal == "," else "point"
            cure = (
                f"Correct it (this file has a decimal {mark}), leave it empty if it is missing, "
                "or choose the columns with columns=."
            )
            refuse_rows("invalid_value", faults, int(wrong.sum()), cure)
        self.has_percent_signs |= "%" in label or bool(in_percent.any())
        if "%" in label:
            values[~in_percent] *= 10.0**self.percent_shift
        return values


def _written(part: Any) -> str:
    if part["order"] == stamps.KNOWN:
        return f"{part['year']}-{part['a']:02}-{part['b']:02}"
    return f"{part['a']:02}/{part['b']:02}/{part['year']:02}"
