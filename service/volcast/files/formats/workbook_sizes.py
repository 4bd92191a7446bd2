"""The memory that a workbook would take, estimated before it is parsed.

The parser lays each sheet out as a dense grid, so one far-off cell fills all before it. And a text
that the workbook stores once is copied into every cell that shows it.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO

from volcast.files.formats.documents import AS_CSV
from volcast.files.formats.unpacking import blocks, head
from volcast.files.limits import MIB, Limits, refuse_above

# What the parsers take for a cell of the grid, a row of it, a stored text, and each byte of a text.
CELL_BYTES, ROW_BYTES, TEXT_BYTES, TEXT_COPIES = 100, 150, 100, 5
# What the fast parser and openpyxl take for an element of the parts that are read whole.
STYLE_BYTES, STYLE_BYTES_IN_OPENPYXL = 200, 1000
_READ_WHOLE = re.compile(r"styles|workbook|\.rels$|content_types|docprops", re.IGNORECASE)
_WHAT, _CURE = "cells, texts and styles", f"Clear any stray cell far from the table. {AS_CSV}"

_TAG = rb"<(?:[\w.-]+:)?"
_CELL, _ROW, _TEXT = (re.compile(_TAG + name + rb"[\s/>]") for name in (b"c", b"row", b"si"))
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
# Cells, and then rows, that have only a format.
_EMPTY = [
    re.compile(rb"<(?:\w{1,20}:)?%s\s[^<>]{0,400}(?:/>|>\s*</[\w:]+>)" % tag)
    for tag in (b"c", b"row")
]
_IS_SHARED = rb"""\st\s*=\s*["']s["']"""
_SHARED = re.compile(_IS_SHARED + rb"[^<>]{0,400}>\s*<(?:\w+:)?v>(\d{1,9})</(?:\w+:)?v>\s*</")


def check_xlsx(file: IO[bytes], limits: Limits) -> None:
    archive = zipfile.ZipFile(file)
    members = archive.infolist()
    # zipfile stops at the size that a member states.
    unpacked = sum(member.file_size for member in members)
    refuse_above(unpacked, 4 * limits.unpacked_bytes, "bytes when unpacked", AS_CSV)
    refuse_above(unpacked, 4 * limits.document_bytes, "bytes when unpacked", AS_CSV)
    of_texts = [member for member in members if "sharedstrings" in member.filename.lower()]
    needed = TEXT_COPIES * sum(member.file_size for member in of_texts)
    limits.refuse_swelling(needed, _WHAT, _CURE)
    lengths = _text_lengths(b"".join(map(archive.read, of_texts)))
    needed += TEXT_BYTES * len(lengths) + STYLE_BYTES * _count_styles(archive)
    # A sheet's part may have any name.
    for member in members:
        needed += _sheet_bytes(archive.open(member), lengths, limits)
        limits.refuse_swelling(needed, _WHAT, _CURE)


def _text_lengths(xml: bytes) -> Sequence[int]:
    starts = [match.start() for match in _TEXT.finditer(xml)]
    if b"<!" in xml:  # a comment can hide where a text begins
        return [len(xml)] * len(starts)
    return [stop - start for start, stop in zip(starts, [*starts[1:], len(xml)], strict=False)]


def _sheet_bytes(member: IO[bytes], lengths: Sequence[int], limits: Limits) -> int:
    height = width = unplaced_rows = unplaced_cells = copied = 0
    longest, is_a_sheet = max(lengths, default=0), False
    for block in _whole_rows(member):
        if not (is_a_sheet := is_a_sheet or b"sheetData" in block):
            continue
        text = _EMPTY[1].sub(b"", _EMPTY[0].sub(b"", block))
        places = _PLACE.findall(text)
        columns = [column for column, _ in places if column]
        width = max([width, *(_column_number(letters[:8].upper()) for letters in set(columns))])
        height = max([height, *(int(row[:12]) for row in {row for _, row in places})])
        # A row or cell that names no place follows the one before.
        unplaced_rows += max(len(_ROW.findall(text)) - (len(places) - len(columns)), 0)
        if len(_CELL.findall(text)) > len(columns):
            unplaced_cells = max(unplaced_cells, *(len(_CELL.findall(r)) for r in _ROW.split(text)))
        shared = [lengths[i] for i in map(int, _SHARED.findall(text)) if i < len(lengths)]
        copied += sum(shared) + longest * (len(re.findall(_IS_SHARED, text)) - len(shared))
        copied += len(text) if b"inlineStr" in text or b'"str"' in text else 0
    refuse_above(width + unplaced_cells, limits.wide_columns, "columns")
    refuse_above(height + unplaced_rows, limits.rows + 1, "rows")
    return _grid_bytes(height + unplaced_rows, width + unplaced_cells) + TEXT_COPIES * copied


def _grid_bytes(height: int, width: int) -> int:
    return height * (ROW_BYTES + CELL_BYTES * width)


def _whole_rows(member: IO[bytes]) -> Iterator[bytes]:
    """A sheet's XML in blocks that end between rows, or at least between tags."""
    rest = b""
    for block in blocks(member):
        rest += block
        end = max(rest.rfind(b"<row "), rest.rfind(b"<row>"))
        if end <= 0 and len(rest) > 2 * MIB:
            end = rest.rfind(b"<") if rest.rfind(b"<") > 0 else len(rest)
        if end > 0:
            yield rest[:end]
            rest = rest[end:]
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def check_styles(archive: zipfile.ZipFile, limits: Limits) -> None:
    """Refuse too many styles for openpyxl, which makes an object of each, and of each name."""
    limits.refuse_swelling(STYLE_BYTES_IN_OPENPYXL * _count_styles(archive), "styles", AS_CSV)


def _count_styles(archive: zipfile.ZipFile) -> int:
    members = [member for member in archive.infolist() if _READ_WHOLE.search(member.filename)]
    return sum(block.count(b"<") for member in members for block in blocks(archive.open(member)))


# Of the records of an xls, as Microsoft's [MS-XLS] numbers them.
_END, _SHEET, _TEXTS, _MORE, _SHARED_TEXT, _NUMBERS = 0x0A, 0x85, 0xFC, 0x3C, 0xFD, 0xBD
_CELLS = (0x06, 0x203, 0x204, 0x205, 0x27E, 0xD6, _SHARED_TEXT, _NUMBERS)


def check_xls(file: IO[bytes], limits: Limits) -> None:
    """Refuse an xls that would take too much memory. Its parser lays out all sheets at once."""
    from xlrd import book, compdoc

    container = compdoc.CompDoc(head(file, -1), logfile=io.StringIO())
    stream = container.get_named_stream("Workbook") or container.get_named_stream("Book")
    starts, parts, previous = [], [], 0
    for kind, body in _records(stream, 0):
        starts += [int.from_bytes(body[:4], "little")] if kind == _SHEET else []
        previous = previous if kind == _MORE else kind
        parts += [body] if previous == _TEXTS else []
    count = int.from_bytes(parts[0][4:8], "little") if parts else 0
    texts = book.unpack_SST_table(parts, count)[0] if parts else []
    lengths = [len(text.encode(errors="replace")) for text in texts]
    needed = TEXT_BYTES * len(lengths)
    for start in starts:
        height = width = 0
        for kind, body in _records(stream, start):
            needed += len(body) + 4  # so that many sheets on the same records come to an end
            if kind in _CELLS:
                row, column = struct.unpack_from("<HH", body)
                column += (len(body) - 6) // 6 - 1 if kind == _NUMBERS else 0
                height, width = max(height, row + 1), max(width, column + 1)
            if kind == _SHARED_TEXT:
                needed += TEXT_COPIES * lengths[int.from_bytes(body[6:10], "little")]
        needed += _grid_bytes(height, width)
        limits.refuse_swelling(needed, _WHAT, _CURE)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each record from the byte `at` to the end of that sheet."""
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
