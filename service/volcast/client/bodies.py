"""What a user hands to an upload, as a body that can be sent more than once."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from volcast.client.transport import Body
from volcast.errors import InvalidInput
from volcast.schemas.tables import frame_as_csv

if TYPE_CHECKING:
    import pandas as pd

BLOCK_BYTES = 1 << 20
UploadData: TypeAlias = "pd.DataFrame | pd.Series | str | os.PathLike[str] | bytes | IO[Any] | Body"


def file_body(path: Path, on_progress: Callable[[float], None] = lambda _: None) -> Body:
    size = max(path.stat().st_size, 1)

    def blocks() -> Iterator[bytes]:
        with path.open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                yield block
                on_progress(file.tell() / size)

    return blocks


def body_of(data: Any) -> Body:
    if callable(data):
        return data
    if isinstance(data, str | os.PathLike):
        return file_body(Path(data))
    if hasattr(data, "to_csv"):
        content = frame_as_csv(data)
    else:
        content = data.read() if hasattr(data, "read") else data
    if not isinstance(content, str | bytes):
        raise InvalidInput("invalid_request", "Upload a DataFrame, a path, an open file or bytes.")
    encoded = content.encode() if isinstance(content, str) else content
    return lambda: encoded
