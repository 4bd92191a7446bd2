"""Where the kernels' machine code is kept."""

import hashlib
import os
import re
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from numba.core import caching

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (volcast[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imported_by(file: Path) -> list[Path]:
    modules = []
    for package, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        folder = _ROOT.joinpath(*package.split("."))
        modules += [folder, *(folder / name for name in re.findall(r"\b[a-z_]+\b", names))]
    files = (file for path in modules for file in (path.with_suffix(".py"), path / "__init__.py"))
    return [file for file in files if file.is_file()]


@cache
def _source_digest(file: Path) -> str:
    """Hash a module and all of ours that it imports, since a kernel freezes what it uses."""
    files = [file]
    for known in files:
        files += [new for new in dict.fromkeys(_imported_by(known)) if new not in files]
    return hashlib.sha256(b"".join(known.read_bytes() for known in files)).hexdigest()[:16]


class _TempLocator(caching.InTreeCacheLocator):  # type: ignore[misc]
    """For a read-only install with no writable home."""

    def get_cache_path(self) -> str:
        user = os.getuid() if hasattr(os, "getuid") else 0
        folder = Path(tempfile.gettempdir(), f"volcast-kernels-{user}")
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        # What is cached gets run, so nobody else may be able to write it.
        if os.name == "posix" and (status.st_uid, status.st_mode) != (user, stat.S_IFDIR | 0o700):
            raise PermissionError(folder)
        return str(folder)


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes: ClassVar = [*caching.CompileResultCacheImpl._locator_classes, _TempLocator]

    def __init__(self, function: Any) -> None:
        self._digest = _source_digest(Path(function.__code__.co_filename))
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}-{self._digest}", abiflags)


class _LabelledFile(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each data file says whose code it holds.

    numba writes its index first, and uses the data files' names again. So after a failed write, or
    a race between two processes, the index can point at the code of another signature.
    """

    def _label(self, key: Any) -> Any:
        return key, self._version, self._source_stamp

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        return entry[1] if entry is not None and entry[0] == self._label(key) else None


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation, and nothing more."""

    _impl_class = _CacheImpl

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _LabelledFile(self._cache_path, self._impl.filename_base, stamp)

    def has(self, signature: Any, target_context: Any) -> bool:
        with suppress(Exception):
            key = self._index_key(signature, target_context.codegen())
            return self._cache_file.load(key) is not None
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
