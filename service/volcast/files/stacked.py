"""Files that hold several tables, one under the other, each with its own title."""

import io
from itertools import pairwise
from typing import IO

from volcast import advice
from volcast.errors import InvalidInput, Notice
from volcast.files.dialect import Dialect
from volcast.files.formats.unpacking import head, size_of
from volcast.files.limits import MIB, Limits
from volcast.files.stamps import looks_like_stamp

# Such files are reports, and small.
LARGEST = 64 * MIB


def one_table(
    text: IO[bytes], dialect: Dialect, wanted: str | None, limits: Limits
) -> tuple[IO[bytes], list[Notice]]:
    """The `wanted` table, by default the first, with the notes from the top of the file."""
    is_small = size_of(text) < min(LARGEST, limits.memory_bytes // 8)
    tables = _tables(text, dialect) if (dialect.header_row or 0) > 1 and is_small else []
    if len(tables) < 2 and wanted in (None, "1"):
        return text, []
    titles = [title for title, _ in tables]
    choices = {str(i + 1): i for i in range(len(tables))}
    choices |= {title: i for i, title in enumerate(titles)}
    if (wanted or "1") not in choices:
        detail = f"The file has no sheet or table {wanted!r}. Leave `sheet` out."
        raise InvalidInput("unknown_sheet", detail, [{"field": "sheet"}])
    chosen = choices[wanted or "1"]
    others = ", ".join(f"{i} {title!r}" for i, title in enumerate(titles[1:10], 2))
    message = (
        f"The file has {len(tables)} tables, and only the first, {titles[0]!r}, was read. The "
        f"others are {others}. For one of those, by its number, " + advice.option("sheet", "2")
    )
    return io.BytesIO(tables[chosen][1]), [] if wanted else [Notice("one_table_read", message)]


def _tables(text: IO[bytes], dialect: Dialect) -> list[tuple[str, bytes]]:
    """A table starts where the header comes again under a title that has not come before."""
    lines, at = head(text, -1).splitlines(keepends=True), (dialect.header_row or 1) - 1
    if at >= len(lines):
        return []

    def title_of(header: int) -> tuple[str, int]:
        for row in range(header - 1, max(header - 3, -1), -1):
            if title := lines[row].decode().strip(f'{dialect.delimiter} \t\r\n"'):
                is_data = looks_like_stamp(title.partition(dialect.delimiter)[0])
                return ("", header) if is_data else (title[:80], row)
        return "", header

    starts: dict[str, int] = {}
    for row in range(at, len(lines)):
        if lines[row].strip() == lines[at].strip() and (title := title_of(row))[0]:
            starts.setdefault(*title)
    edges = [*starts.values(), len(lines)]
    if len(starts) < 2 or not _start_again(lines, edges, at - edges[0], dialect.delimiter):
        return []
    notes = b"".join(lines[: edges[0]])
    return [
        (t, notes + b"".join(lines[a:b])) for t, (a, b) in zip(starts, pairwise(edges), strict=True)
    ]


def _start_again(lines: list[bytes], edges: list[int], to_header: int, delimiter: str) -> bool:
    """Whether the second table repeats dates of the first, unlike pages of a single table."""
    first, second = (
        {line.partition(delimiter.encode())[0].strip() for line in lines[a + to_header + 1 : b]}
        for a, b in pairwise(edges[:3])
    )
    return len(first & second) > max(min(len(first), len(second)) / 2, 1)
