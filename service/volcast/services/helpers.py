"""Processes that share out a large request."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from volcast.store.database import Database

Made = TypeVar("Made")


class Helpers(Protocol):
    def map_with_db(
        self, function: Callable[[Database, Any], Made], items: Iterable[Any]
    ) -> Iterator[Made]:
        """In order, on other processes, each with its own connections."""
