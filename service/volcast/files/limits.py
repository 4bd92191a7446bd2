"""How large an upload may be."""

from dataclasses import dataclass

from volcast.errors import TooLarge

MIB = 1 << 20


@dataclass(frozen=True, slots=True)
class Limits:
    upload_bytes: int = 1024 * MIB
    unpacked_bytes: int = 1024 * MIB
    # JSON and workbooks are parsed whole, at many times their size.
    document_bytes: int = 64 * MIB
    line_bytes: int = MIB
    rows: int = 12_000_000
    columns: int = 256
    # Of a table with columns for each symbol.
    wide_columns: int = 16_384
    cells: int = 60_000_000
    json_depth: int = 8


def refuse_above(size: int, limit: int, what: str, cure: str = "Send it in parts.") -> None:
    if size > limit:
        raise TooLarge("too_large", f"The upload has more than {limit:,} {what}. {cure}")
