"""The token that gives a joint answer again: each member's origin, fit and data version.

Format 1 is compressed JSON in base64: the format, a checksum of the symbols, the portfolio's
version, the model, and three lists by symbol, each as its differences.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate, pairwise
from typing import Annotated, Literal

import orjson
from pydantic import Field, TypeAdapter

from volcast.core.snapshot import Moment
from volcast.errors import InvalidInput
from volcast.schemas.common import LARGEST_ID, ModelName, Plain

LONGEST_TOKEN, LARGEST_BYTES = 30_000, 200_000
_Version = Annotated[int, Field(ge=1, le=LARGEST_ID)]
_Fields = tuple[Literal[1], int, _Version | None, ModelName | None, list[int], list[int], list[int]]
_FIELDS: TypeAdapter[_Fields] = TypeAdapter(_Fields)


def cited(origin: str, fit: int | None, data_version: int | None) -> Moment:
    return Moment(date.fromisoformat(origin), fit or "null", data_version)


def _checksum(symbols: Sequence[str]) -> int:
    return zlib.crc32(orjson.dumps(sorted(symbols)))


def _refusal(why: str) -> InvalidInput:
    return InvalidInput("invalid_replay", why, [{"field": "replay"}])


def token_of(members: list[Plain], version: int | None, model: str | None) -> str:
    rows = [
        (date.fromisoformat(m["origin"]).toordinal(), m["fit"]["id"] or 0, m["data_version"])
        for m in members
    ]
    lists = [[b - a for a, b in pairwise([0, *column])] for column in zip(*rows, strict=True)]
    fields = [1, _checksum([m["symbol"] for m in members]), version, model, *lists]
    return base64.urlsafe_b64encode(zlib.compress(orjson.dumps(fields))).decode().rstrip("=")


@dataclass(frozen=True, slots=True)
class Replay:
    checksum: int
    version: int | None
    model: str | None
    moments: list[Moment]

    @classmethod
    def of(cls, token: str) -> "Replay":
        try:
            packed = base64.urlsafe_b64decode(token + "==")
            text = zlib.decompressobj().decompress(packed, LARGEST_BYTES)
            _, checksum, version, model, *lists = _FIELDS.validate_json(text)
            rows = list(zip(*map(accumulate, lists), strict=True))
            if not all(0 <= fit < 2**62 and 0 <= v <= LARGEST_ID for _, fit, v in rows):
                raise ValueError(token)
            moments = [Moment(date.fromordinal(day), fit or "null", v) for day, fit, v in rows]
        except (ValueError, OverflowError, zlib.error):
            raise _refusal("This is not the whole `replay` of an earlier answer.") from None
        return cls(checksum, version, model, moments)

    def by_symbol(self, symbols: Sequence[str]) -> dict[str, Moment]:
        if (_checksum(symbols), len(symbols)) != (self.checksum, len(self.moments)):
            raise _refusal("This `replay` is of other symbols. Ask for those of its answer.")
        return dict(zip(sorted(symbols), self.moments, strict=True))
