"""Delimited text to arrays, a chunk at a time."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import IO, Any, NoReturn

import numpy as np

from volcast import advice
from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files import names, stamps
from volcast.files.columns import Plan
from volcast.files.formats.unpacking import size_of
from volcast.files.limits import MIB, NUMBER_BYTES, ROW_BYTES, Limits, refuse_above
from volcast.files.numbers import parse_number, trimmed
from volcast.files.sheet import Header, Progress, Sheet, error_at_rows
from volcast.quant.arrays import Flags, Floats, Ints, Numbers
from volcast.quant.table import RETURN, SPLIT, field_name

# Before 3.1, pandas by default drops the digits beyond the seventeenth, leading zeros included.
EXACT_FLOATS = (
    {"float_precision": "round_trip"} if version("pandas").startswith(("2.", "3.0.")) else {}
)
CHUNK_CELLS = 600_000
CHUNK_BYTES = 96 * MIB
_SUMMARY = re.compile(rb"\s*(totals?|sum|average|mean|count)\b.*", re.IGNORECASE)
_RATIO = re.compile(r"([0-9]{1,4}(?:\.[0-9]+)?) ?(?::|/|-?for-?) ?([1-9][0-9]{0,3})")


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


@dataclass(kw_only=True)
class SheetReader:
    plan: Plan
    decimal: str
    order: str | None  # of day and month
    percent_shift: int  # the power of ten that a % sign stands for
    first_row: int
    lines_per_row: int
    # Whether a row that cannot be read refuses only its symbol.
    by_symbol: bool

    def __post_init__(self) -> None:
        self.by_symbol &= "symbol" in self.plan.fields
        self.dialect = self.plan.dialect
        self.symbols: dict[str, int] = {}
        self.refusals: dict[str, InvalidInput] = {}
        self.passed_over: list[int] = []
        self.has_percent_signs = False
        self.with_text: set[str] = set()
        # CRSP writes a letter for a missing return.
        self._has_codes = "permno" in map(names.slug, self.plan.labels)

    def _row(self, line: Any) -> Any:
        return self.first_row + line // self.lines_per_row

    def _refuse(
        self,
        code: str,
        wrong: Ints,
        symbols: Ints | None,
        fault_at: Callable[[int], Fault],
        cure: str,
    ) -> None:
        """Refuse the file, or only the symbols concerned. `fault_at` describes a `wrong` row."""

        def error(places: Ints) -> InvalidInput:
            return error_at_rows(code, list(map(fault_at, places[:MAX_FAULTS])), len(places), cure)

        if not len(wrong):
            return
        if symbols is None or not self.by_symbol:
            raise error(wrong)
        known = list(self.symbols)
        wrong = wrong[symbols[wrong].argsort(kind="stable")]
        for of_symbol in np.split(wrong, np.flatnonzero(np.diff(symbols[wrong])) + 1):
            if (symbol := known[symbols[of_symbol[0]]]) not in self.refusals:
                self.refusals[symbol] = error(of_symbol)

    def read(self, text: IO[bytes], limits: Limits, progress: Progress) -> Sheet:
        self._refuse_short_rows()
        pieces: dict[str, list[Numbers]] = {}
        size, seen, n_numbers = size_of(text), 0, len(self.plan.numeric)
        for chunk in self._chunks(text):
            for name, piece in self._parse(chunk, self._row(seen + np.arange(len(chunk)))).items():
                pieces.setdefault(name, []).append(piece)
            seen += len(chunk)
            refuse_above(seen * n_numbers, limits.cells, "numbers")
            n_rows = sum(map(len, pieces["#rows"]))
            limits.refuse_swelling(n_rows * (ROW_BYTES + NUMBER_BYTES * n_numbers), "rows")
            progress(text.tell() / size)
        if not sum(map(len, pieces.get("#rows", []))):
            empty = InvalidInput("empty_upload", "The file has no row with a date.")
            raise next(iter(self.refusals.values()), empty)
        whole = {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}
        rows, parts, codes = whole.pop("#rows"), whole.pop("#stamps"), whole.pop("#symbols", None)

        def refuse(wrong: Flags, why: str) -> None:
            def fault_at(i: int) -> Fault:
                return Fault(row=int(rows[i]), field="date", message=f"{_written(parts[i])} {why}")

            option = advice.option("date_format")
            cure = "Correct it, or for the order of day and month " + option + "."
            symbols = codes if why == stamps.NO_SUCH_DATE else None
            self._refuse("invalid_date", np.flatnonzero(wrong), symbols, fault_at, cure)

        plan = self.plan
        for name in self.with_text:
            plan.ignored[plan.fields.pop(name)] = "it holds text"
            del whole[name]
        return Sheet(
            rows,
            stamps.resolve(parts, self.order, refuse),
            whole,
            list(self.symbols),
            codes,
            self._warnings(),
            self.has_percent_signs,
            {name: Header(plan.labels[c], c + 1) for name, c in plan.numeric.items()},
            [name for name in plan.unnamed if name in whole],
            self.refusals,
        )

    def _warnings(self) -> list[Notice]:
        if not self.passed_over:
            return []
        listed = ", ".join(map(str, list(dict.fromkeys(self.passed_over))[:10]))
        message = f"Rows taken for notes, totals or repeated headers, and passed over: {listed}."
        return [Notice("rows_passed_over", message)]

    def _refuse_short_rows(self) -> None:
        """The parser would pad a short row at its end, though any cell may be the missing one."""
        needed, date = max(self.plan.fields.values()) + 1, self.plan.fields["date"]
        sample = self.dialect.sample
        # A long sample is only the start of the file, so its last row may be cut short.
        for i, row in enumerate(sample[:-1] if len(sample) > 1000 else sample):
            if date < len(row) < needed and stamps.looks_like_stamp(row[date]):
                self._refuse_width(self._row(i), f"only {len(row)}")
            if any(cell.strip() for cell in row[self.dialect.width :]):
                self._refuse_width(self._row(i), f"{len(row)}")

    def _refuse_width(self, row: int, count: str) -> NoReturn:
        fault = Fault(row=row, message=f"it has {count} cells, not {self.dialect.width}")
        cure = "Mend the row. A number with a comma in it needs quotes, and a gap its delimiter."
        raise error_at_rows("ragged_row", [fault], 1, cure)

    def _chunks(self, text: IO[bytes]) -> Iterator[Any]:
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
                **EXACT_FLOATS,
            )
            for chunk in reader:
                metered.taken = 0
                yield chunk
        except pd.errors.ParserError as error:
            if ragged := re.search(r"in line (\d+), saw (\d+)", str(error)):
                self._refuse_width(self._row(int(ragged[1]) - 1), ragged[2])
            opened = re.search(r"starting at row (\d+)", str(error))
            row = self._row(int(opened[1]) if opened else 0)
            fault = Fault(row=row, message="a quote opens and is never closed")
            raise error_at_rows("unreadable_file", [fault], 1, "Close it or remove it.") from None

    def _parse(self, chunk: Any, rows: Ints) -> dict[str, Numbers]:
        fields = self.plan.fields
        texts = dates = np.array(chunk[fields["date"]].to_numpy(), "S64")
        if "time" in fields:
            clocks = chunk[fields["time"]].to_numpy().astype("S64")
            texts = np.char.add(np.char.add(np.char.strip(dates), b" "), clocks)
        parts = stamps.split(texts, self.order)
        keep = parts["order"] != stamps.UNREADABLE
        if not keep.all():
            self._judge_undated(chunk[~keep], dates[~keep], texts[~keep], rows[~keep])
            chunk, rows, parts = chunk[keep], rows[keep], parts[keep]
        for spare in chunk.columns[self.dialect.width :]:
            too_long = chunk[spare].to_numpy().astype("S1") != b""
            if too_long.any():
                self._refuse_width(int(rows[too_long.argmax()]), f"{spare + 1} or more")
        parsed, symbols = {"#rows": rows, "#stamps": parts}, self._symbols(chunk)
        for name, column in self.plan.numeric.items():
            parsed[name] = self._numbers(chunk[column], name, rows, symbols)
        return parsed if symbols is None else parsed | {"#symbols": symbols}

    def _symbols(self, chunk: Any) -> Ints | None:
        if "symbol" not in self.plan.fields:
            return None
        codes, distinct = chunk[self.plan.fields["symbol"]].factorize(use_na_sentinel=False)
        texts = [text.strip() if isinstance(text, str) else "" for text in distinct]
        known = [self.symbols.setdefault(text, len(self.symbols)) for text in texts]
        return np.array(known, dtype=np.int64)[codes]

    def _judge_undated(self, chunk: Any, dates: Numbers, texts: Numbers, rows: Ints) -> None:
        """Pass over empty rows, notes, totals and repeated headers. Refuse the rest."""
        cells = chunk[list(self.plan.numeric.values())]
        has_values = cells.notna().any(axis=1).to_numpy()
        label, wrong = self.plan.labels[self.plan.fields["date"]].encode(), []
        for i in np.flatnonzero(has_values | (dates != b"")):
            date = dates[i].strip().removeprefix(b"\xef\xbb\xbf")
            numbers = (parse_number(str(cell), self.decimal) for cell in cells.iloc[i])
            is_note = not date[:1].isdigit() and all(n is None or math.isnan(n) for n in numbers)
            if is_note or date == label or _SUMMARY.fullmatch(date):
                self.passed_over += [int(rows[i])] if date else []
                refuse_above(len(self.passed_over), 10_000, "rows without a date", "Remove them.")
                continue
            wrong.append(i)
            if len(wrong) == (10_000 if self.by_symbol else MAX_FAULTS):
                self.by_symbol = False  # it is the file that is wrong
                break

        def fault_at(at: int) -> Fault:
            shown = texts[wrong[at]].decode(errors="replace").strip()
            return Fault(row=int(rows[wrong[at]]), field="date", message=f"{shown!r} is not a date")

        cure = "Write dates as 2024-01-31, and times as 2024-01-31 09:30:00."
        symbols = self._symbols(chunk.iloc[wrong]) if self.by_symbol else None
        self._refuse("invalid_date", np.arange(len(wrong)), symbols, fault_at, cure)

    def _number(self, text: str, name: str) -> float | None:
        if name == SPLIT and (ratio := _RATIO.fullmatch(trimmed(text))):
            return float(ratio[1]) / float(ratio[2])
        if name == RETURN and self._has_codes and re.fullmatch("[A-Z]", trimmed(text)):
            return math.nan
        return parse_number(text, self.decimal, self.percent_shift)

    def _numbers(self, cells: Any, name: str, rows: Ints, symbols: Ints | None) -> Floats:
        label = self.plan.labels[self.plan.fields[name]]
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(dtype=np.float64, copy=True)
            in_percent = np.zeros(len(values), dtype=bool)
        else:
            codes, distinct = cells.factorize(use_na_sentinel=False)
            texts = [str(cell) for cell in distinct]
            parsed = [self._number(text, name) for text in texts]
            values = np.array([np.inf if v is None else v for v in parsed], dtype=np.float64)[codes]
            in_percent = np.array(["%" in text for text in texts], dtype=bool)[codes]
        wrong = np.flatnonzero(np.isinf(values))
        values[wrong] = np.nan
        if name in self.plan.optional:
            self.with_text.update([name] if len(wrong) else [])
        else:

            def fault_at(i: int) -> Fault:
                message = f"{trimmed(str(cells.iloc[i]))[:80]!r} is not a finite number"
                return Fault(row=int(rows[i]), field=field_name(name), message=message)

            mark = "comma" if self.decimal == "," else "point"
            cure = (
                f"Correct it (this file has a decimal {mark}), leave it empty if it is missing, "
                "or to choose other columns " + advice.option("columns") + "."
            )
            self._refuse("invalid_value", wrong, symbols, fault_at, cure)
            self.has_percent_signs |= "%" in label or bool(in_percent.any())
        if "%" in label:
            values[~in_percent] *= 10.0**self.percent_shift
        return values


def _written(part: Any) -> str:
    if part["order"] == stamps.KNOWN:
        return f"{part['year']}-{part['a']:02}-{part['b']:02}"
    return f"{part['a']:02}/{part['b']:02}/{part['year']:02}"
