"""From the bytes that were sent to UTF-8 text: archives and encodings."""

import codecs
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.files.limits import MIB, Limits, refuse_above

# The memory for each line, in the readers that hold all lines at once.
LINE_BYTES = 60
ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
ASSUMED_ENCODINGS = ("cp1252", "gbk", "latin-1")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def unreadable(detail: str) -> InvalidInput:
    return InvalidInput("unreadable_file", detail)


def scratch(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(SpooledTemporaryFile(max_size=8 * MIB))


def size_of(file: IO[bytes]) -> int:
    return file.seek(0, 2)


def head(file: IO[bytes], size: int) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


def blocks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(MIB):
        yield block


def is_packed(file: IO[bytes]) -> bool:
    """Whether it is a gzip, a zip, a workbook or Parquet, which may be far larger inside."""
    return head(file, 4).startswith((b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/workbook.") for name in archive.namelist())


def decompress(file: IO[bytes], limits: Limits, stack: ExitStack) -> tuple[IO[bytes], str | None]:
    """The one file inside a gzip or zip, or else `file` itself."""
    start = head(file, 4)
    try:
        if start[:2] == b"\x1f\x8b":
            kind, inner = "gzip", gzip.GzipFile(fileobj=file, mode="rb")
        elif start == b"PK\x03\x04" and not is_workbook(archive := zipfile.ZipFile(file)):
            kind, inner = "zip", archive.open(_only_member(archive))  # type: ignore[assignment]
        else:
            return file, None
        out = scratch(stack)
        while block := inner.read(MIB):
            refuse_above(out.tell() + len(block), limits.unpacked_bytes, "bytes when unpacked")
            out.write(block)
    except InvalidInput:
        raise
    except ARCHIVE_ERRORS:
        raise unreadable(
            "The archive is damaged, cut short or encrypted. With curl, send it with "
            "--data-binary, not -d."
        ) from None
    return out, kind


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    # Vendors put a readme or a status report beside the data.
    tables = [m for m in members if m.filename.lower().endswith((".csv", ".tsv", ".xlsx", ".xls"))]
    members = tables or members
    if len(members) != 1:
        raise unreadable(f"The zip holds {len(members)} data files. Send one at a time.")
    if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks the other methods a whole block at a time, past any limit.
        raise unreadable("The zip does not use deflate. Pack it the usual way, or with gzip.")
    return members[0]


def as_utf8(file: IO[bytes], stack: ExitStack, given: str | None) -> tuple[IO[bytes], str]:
    """As `given`, else by the byte-order mark, else as UTF-8, else by `_legacy_encoding`."""
    start = head(file, 64)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    encoding = encoding or (given and _checked(given))
    if not encoding and len(start) > 3 and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if not encoding and _decodes(file, "utf-8"):
        return file, "utf-8"
    encoding, out = encoding or _legacy_encoding(file), scratch(stack)
    try:
        for text in codecs.iterdecode(blocks(file), encoding):
            out.write(text.encode())
    except UnicodeError:
        if given:
            raise unreadable(f"The file is not in {encoding}. Leave `encoding` out.") from None
        raise not_a_table() from None
    return out, encoding


def _checked(name: str) -> str:
    try:
        codec = codecs.lookup(name).name
        if not re.search("escape|idna|punycode|undefined|utf-7", codec) and ",".encode(codec):
            return codec
    except (LookupError, ValueError):
        pass
    detail = f"{name[:40]!r} is not an encoding. Some are utf-8, cp1251, gbk, shift_jis and cp949."
    raise InvalidInput("invalid_request", detail, [{"field": "encoding"}])


def _legacy_encoding(file: IO[bytes]) -> str:
    """A simple guess, as detectors misread short files. It affects only headers and symbols."""
    words = re.findall(rb"[\x80-\xff]+", head(file, MIB)[:-1])
    is_chinese = sum(len(word) >= 4 for word in words) >= 2 and all(len(w) % 2 == 0 for w in words)
    if is_chinese and _decodes(file, "gbk"):
        return "gbk"
    return "cp1252" if _decodes(file, "cp1252") else "latin-1"


def encoding_warnings(
    assumed: str | None, noun: str, texts: Iterable[str], cure: str, longest: int | None = None
) -> list[Notice]:
    """If an encoding was `assumed`, show the first text that depends on it, cut to `longest`."""
    if not (assumed and (example := next((text for text in texts if not text.isascii()), None))):
        return []
    message = (
        f"The file is not UTF-8, so it was read as {assumed}, which gives the {noun} "
        f"{example[:longest]!r}. If that is wrong, " + cure
    )
    return [Notice("encoding_assumed", message)]


def _decodes(file: IO[bytes], encoding: str) -> bool:
    try:
        for _ in codecs.iterdecode(blocks(file), encoding):
            pass
    except UnicodeError:
        return False
    return True


def not_a_table() -> InvalidInput:
    return unreadable(
        "This is not a table that can be read. "
        "Send CSV, TSV, xlsx, xls, JSON or Parquet, plain or in a gzip or zip."
    )


@contextmanager
def csv_rows(text: IO[bytes], offset: int = 0, **dialect: Any) -> Iterator[Iterator[list[str]]]:
    """A `csv.reader` from the byte `offset` on. It leaves `text` open."""
    text.seek(offset)
    lines = io.TextIOWrapper(text, encoding="utf-8", newline="")
    try:
        yield csv.reader(lines, **dialect)
    except csv.Error:
        raise not_a_table() from None
    finally:
        lines.detach()


def check_lines(text: IO[bytes], limits: Limits) -> None:
    """Refuse binary data, too many lines or too long a line, before any parser holds a row."""
    lines = unbroken = 0
    for block in blocks(text):
        if b"\0" in block:
            raise not_a_table()
        mark = b"\n" if b"\n" in block else b"\r"
        lines += (count := int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(mark))))
        unbroken += block.index(mark) if count else len(block)
        refuse_above(unbroken, limits.line_bytes, "bytes in one line", "Check its line ends.")
        refuse_above(lines, limits.rows, "rows")
        limits.refuse_swelling(LINE_BYTES * lines, "rows")
        if count:
            unbroken = len(block) - block.rindex(mark)
