"""The table inside a vendor's JSON, as CSV: records, rows or columns, perhaps keyed by date."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO, Any

from volcast.errors import InvalidInput
from volcast.files import names
from volcast.files.formats.documents import write_rows
from volcast.files.formats.json_text import VALUE_BYTES
from volcast.files.limits import Limits, refuse_above
from volcast.files.stamps import looks_like_stamp

Record = dict[str, Any]


@dataclass(frozen=True, slots=True)
class _JsonTable:
    path: tuple[str, ...]
    rows: list[Record] | list[list[Any]]


def json_to_csv(document: Any, out: IO[bytes], limits: Limits) -> None:
    """Write the longest table. Tables of its shape, one key apart, are of other symbols."""
    tables = list(_tables(document, (), limits))
    if not tables:
        texts = (value for value in _scalars(document).values() if isinstance(value, str))
        remark = next((text for text in texts if " " in text), None)
        raise InvalidInput(
            "invalid_json",
            'The JSON holds no table. Send {"observations": [...]}, or a list of records.'
            + (f" It says: {remark[:200]!r}." if remark else ""),
        )
    longest = max(tables, key=lambda table: len(table.rows))
    shape = _shape(longest)
    alike = [t for t in tables if len(t.path) == len(longest.path) and _shape(t) == shape]
    place = _place_of_symbol(longest, alike)
    is_keyed, symbol = place is not None, _stated(document, ("symbol", "ticker", "instrument"))
    groups = [(symbol, longest.rows)]
    if place is not None:
        groups = [
            (t.path[place], t.rows) for t in alike if _differing_keys(t, longest) in ([], [place])
        ]
    if isinstance(longest.rows[0], list):
        write_rows(([*[s] * is_keyed, *row] for s, rows in groups for row in rows), out, limits)
        return
    records = [
        _flat(record) | ({"symbol": s} if s and not _has_symbol(rows[0]) else {})
        for s, rows in groups
        for record in rows
        if isinstance(record, dict)
    ]
    header = list(dict.fromkeys(name for record in records for name in record))
    refuse_above(len(header), limits.wide_columns, "columns")
    refuse_above(len(header) * len(records), limits.cells, "numbers")
    cells = ([record.get(name) for name in header] for record in records)
    write_rows(chain([header], cells), out, limits)


def _differing_keys(table: _JsonTable, other: _JsonTable) -> list[int]:
    return [i for i, (a, b) in enumerate(zip(table.path, other.path, strict=True)) if a != b]


def _place_of_symbol(longest: _JsonTable, alike: list[_JsonTable]) -> int | None:
    """Which key of the path is the symbol. A lone table's must look like a ticker: not `bars`."""
    places = [forks[0] for table in alike if len(forks := _differing_keys(table, longest)) == 1]
    places = places or [i for i, key in enumerate(longest.path) if _is_ticker(key)][-1:]
    return min(places, default=None)


def stated_timezone(document: Any) -> str | None:
    return _stated(document, ("time_zone", "timezone", "exchange_timezone"))


def _is_ticker(key: str) -> bool:
    return key.isupper() and " " not in key


def _has_symbol(record: Any) -> bool:
    return "symbol" in map(names.field_of, record)


def _shape(table: _JsonTable) -> Any:
    first = table.rows[0]
    return len(first) if isinstance(first, list) else sorted(first)


def _scalars(node: Any) -> Record:
    if not isinstance(node, dict):
        return {}
    return {key: value for key, value in node.items() if not isinstance(value, dict | list)}


def _stated(document: Any, keys: tuple[str, ...]) -> str | None:
    """A text at the top of the document, or in an object there."""
    nodes = [document, *islice(document.values(), 10)] if isinstance(document, dict) else []
    for node in nodes:
        for key, value in islice(_scalars(node).items(), 50):
            if isinstance(value, str) and names.slug(key).lstrip("0123456789_") in keys:
                return value
    return None


def _are_stamps(keys: Any) -> bool:
    return bool(keys) and all(map(looks_like_stamp, islice(keys, 3)))


def _tables(node: Any, path: tuple[str, ...], limits: Limits) -> Iterator[_JsonTable]:
    if isinstance(node, list) and node:
        if all(isinstance(row, list) for row in node):
            yield _JsonTable(path, node)
        elif all(_wraps_a_table(wrapper, limits) for wrapper in node):
            for wrapper in node:
                symbol = str(_stated(wrapper, ("symbol", "ticker")))
                yield from _tables(wrapper, (*path, symbol), limits)
        elif (
            len(node) == 1
            and (inner := list(_tables(node[0], path, limits)))
            and len(inner[0].rows) > 1
        ):
            yield from inner
        elif all(isinstance(row, dict) for row in node):
            yield _JsonTable(path, node)
    elif isinstance(node, dict) and node:
        if rows := _rows_of(node, limits):
            yield _JsonTable(path, rows)
        else:
            for key, value in node.items():
                yield from _tables(value, (*path, key), limits)


def _wraps_a_table(node: Any, limits: Limits) -> bool:
    if not (isinstance(node, dict) and any(isinstance(v, list) and v for v in node.values())):
        return False
    return bool(_stated(node, ("symbol", "ticker")) and next(_tables(node, (), limits), None))


def _rows_of(node: Record, limits: Limits) -> list[Record]:
    """The layouts of pandas' `to_json` and of Alpha Vantage, and columns as lists."""
    values = list(node.values())
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        header, rows = list(map(str, node["columns"])), node["data"]
        index = node["index"] if isinstance(node.get("index"), list) else None
        if all(isinstance(row, list) and len(row) == len(header) for row in rows):
            records = [dict(zip(header, row, strict=True)) for row in rows]
            if index is None or len(index) != len(rows) or "date" in map(names.field_of, header):
                return records
            return [{"date": day} | record for day, record in zip(index, records, strict=True)]
    if _are_stamps(node) and not any(isinstance(value, list) for value in values):
        return [
            {"date": day} | (v if isinstance(v, dict) else {"value": v}) for day, v in node.items()
        ]
    if all(isinstance(v, dict) and v and len(_scalars(v)) == len(v) for v in values):
        keys = dict.fromkeys(key for column in values for key in column)
        is_numbered = all(key.isdecimal() for key in keys)
        if is_numbered or _are_stamps(keys):
            limits.refuse_swelling(VALUE_BYTES * len(keys) * len(node), "rows and columns")
        if _are_stamps(keys):
            return [{"date": key} | {name: c.get(key) for name, c in node.items()} for key in keys]
        if is_numbered:
            return [{name: c.get(key) for name, c in node.items()} for key in keys]
    top_columns = [v for v in values if _is_column(v)]
    longest = max(map(len, top_columns), default=0)
    columns = {k: v for k, v in _columns(node) if len(v) == longest} if top_columns else {}
    if len(columns) < 2:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _columns(node: Any) -> Iterator[tuple[str, list[Any]]]:
    """At any depth, since Yahoo keeps the prices below their stamps."""
    for key, value in node.items() if isinstance(node, dict) else ():
        if _is_column(value):
            yield key, value
        elif key != "meta":
            yield from _columns(value[0] if isinstance(value, list) and value else value)


def _flat(record: Record) -> Record:
    """Flatten nested objects as `object_field`. The fields of `proxies` keep their names."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {(k if key == "proxies" else f"{key[:200]}_{k}"): v for k, v in value.items()}
        else:
            flat[key] = value
    return flat
