"""Processes that share out a large request."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from volcast.store.database import Database

Result = TypeVar("Result")


class Helpers(Protocol):
    def map_with_db(
        self, function: Callable[[Database, Any], Result], items: Iterable[Any]
    ) -> Iterator[Result]:
        """Map `function` over `items` in order, on processes that have their own connections."""
