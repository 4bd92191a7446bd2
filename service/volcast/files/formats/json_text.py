"""Parsing JSON within limits."""

import json
from typing import Any

import numpy as np

from volcast.errors import InvalidInput
from volcast.files.limits import Limits

# The memory for a value and for a list or object, with their copies on the way to a table.
VALUE_BYTES, CONTAINER_BYTES, TEXT_COPIES = 70, 150, 3
# Records share their keys. An object with more keys than a record has is a map, which does not.
KEY_BYTES, MOST_KEYS_OF_A_RECORD = 400, 256
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def load_json(text: bytes, limits: Limits) -> Any:
    n_objects = text.count(b"{")
    n_unshared_keys = max(text.count(b'":') - MOST_KEYS_OF_A_RECORD * n_objects, 0)
    needed = (
        TEXT_COPIES * len(text)
        + VALUE_BYTES * (text.count(b",") + 1)
        + CONTAINER_BYTES * (text.count(b"[") + n_objects)
        + KEY_BYTES * n_unshared_keys
    )
    limits.refuse_swelling(needed, "JSON values")
    _check_depth(text, limits.json_depth)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            return _json_lines(text)
        where = f"line {error.lineno}, column {error.colno}"
        raise InvalidInput("invalid_json", f"This is not JSON: {error.msg} at {where}.") from None
    except InvalidInput:
        raise
    except ValueError:
        raise InvalidInput("invalid_json", "The JSON holds a number that is too long.") from None


def _json_lines(text: bytes) -> list[Any]:
    try:
        return [json.loads(line) for line in text.splitlines() if line.strip()]
    except ValueError:
        raise InvalidInput("invalid_json", "The JSON is followed by other text.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise InvalidInput("invalid_json", "A JSON object has the same key twice. Remove one.")
    return fields


def _check_depth(text: bytes, limit: int) -> None:
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    outside = ~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))
    opens = (marks[outside] == ord("[")) | (marks[outside] == ord("{"))
    # The sum may wrap round, but only after it has passed the limit.
    depth = (2 * opens.astype(np.int8) - 1).cumsum(dtype=np.int8)
    if depth.max(initial=0) > limit:
        raise InvalidInput("invalid_json", f"The JSON is nested more than {limit} levels deep.")
