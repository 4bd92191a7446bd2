"""Giving back memory that is no longer in use."""

import ctypes
import gc
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def give_back() -> None:
    """Full collections are rare here, and glibc keeps what each thread has freed."""
    gc.collect()
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
