"""Finished answers, each good for one revision of its series."""

import re
from collections import OrderedDict
from dataclasses import dataclass
from datetime import date

from volcast.files.limits import MIB

CACHED_PATH = re.compile(r"/v1/series/([^/]+)/(?:models/[^/]+/)?(?:forecast|risk)")
CAPACITY = 128 * MIB
_OVERHEAD = 600  # bytes of Python objects around an entry

# The path, query and Accept header, and the day, since data go stale as it passes.
Key = tuple[str, bytes, bytes | None, date]


@dataclass(frozen=True, slots=True)
class Entry:
    revision: tuple[int, int]
    route: str
    headers: list[tuple[bytes, bytes]]
    body: bytes
    # As `services/prepared.py` writes it, if this answer can be prepared.
    question: str | None = None

    def renewed(self, revision: tuple[int, int], body: bytes) -> "Entry":
        others = [header for header in self.headers if header[0] != b"content-length"]
        headers = [(b"content-length", b"%d" % len(body)), *others]
        return Entry(revision, self.route, headers, body, self.question)


class AnswerCache:
    def __init__(self, capacity: int = CAPACITY) -> None:
        self._entries: OrderedDict[Key, Entry] = OrderedDict()
        self._room = capacity

    def get(self, key: Key, revision: tuple[int, int]) -> Entry | None:
        entry = self._entries.get(key)
        if entry is None or entry.revision != revision:
            return None
        self._entries.move_to_end(key)
        return entry

    def outdated(self, key: Key) -> Entry | None:
        return self._entries.get(key)

    def put(self, key: Key, entry: Entry) -> None:
        if old := self._entries.pop(key, None):
            self._room += _size(key, old)
        self._entries[key] = entry
        self._room -= _size(key, entry)
        while self._room < 0:
            self._room += _size(*self._entries.popitem(last=False))


def _size(key: Key, entry: Entry) -> int:
    return len(entry.body) + len(key[1]) + len(key[2] or b"") + _OVERHEAD
