"""How large an upload may be."""

from dataclasses import dataclass, replace

from volcast.errors import TooLarge

MIB = 1 << 20

# Reading a file may take this much memory, or so many times the file's size if that is more.
# Real prices need up to about 70 times as a workbook, and twice that as gzipped JSON.
LEAST_MEMORY, MEMORY_BY_SIZE, MEMORY_BY_PACKED_JSON = 120 * MIB, 100, 200
# Price files shrink about tenfold. Far more than that is a decompression bomb.
LEAST_UNPACKED, LARGEST_RATIO = 32 * MIB, 200
# What a row and each of its numbers take on their way to being stored.
ROW_BYTES, NUMBER_BYTES = 80, 24
IN_PARTS = "Send it in parts."
AS_PLAIN_CSV = "Send it unpacked, or as plain CSV with no empty rows or columns."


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
    # Each reader checks its estimate of the memory that it needs against this, before it parses.
    memory_bytes: int = 4096 * MIB

    def of_size(self, sent_bytes: int, by_size: int = MEMORY_BY_SIZE) -> "Limits":
        """The limits for a file that was sent as so many bytes."""
        unpacked = min(self.unpacked_bytes, max(LEAST_UNPACKED, LARGEST_RATIO * sent_bytes))
        memory = min(self.memory_bytes, max(LEAST_MEMORY, by_size * sent_bytes))
        return replace(self, unpacked_bytes=unpacked, memory_bytes=memory)

    def refuse_swelling(self, needed_bytes: int, what: str, cure: str = AS_PLAIN_CSV) -> None:
        """Refuse an upload that needs too much memory. `what` is a plural, such as "rows"."""
        if needed_bytes > self.memory_bytes:
            raise TooLarge(
                "too_large",
                f"The upload's {what} would take over {self.memory_bytes // MIB:,} MiB of memory, "
                f"which is too much for a file of its size. {cure}",
            )


def refuse_above(size: int, limit: int, what: str, cure: str = IN_PARTS) -> None:
    if size > limit:
        raise TooLarge("too_large", f"The upload has more than {limit:,} {what}. " + cure)
