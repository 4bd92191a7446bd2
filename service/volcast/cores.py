"""Spreading work over processes: how many cores there are for it, and leaving none behind."""

import math
import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def end_with_parent() -> None:
    """For a pool's process, which would else wait for ever once its parent is killed."""

    def wait_and_exit() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()


def usable_cores(root: Path = Path("/")) -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    seen = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min([seen, *map(math.ceil, _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """In cores: those of this process's control group and of each above it, in version 1 or 2."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            mount, own = root / "sys/fs/cgroup" / ("cpu" if controllers else ""), Path(path[1:])
            names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
            # A container may see its own group at the mount, and not under its path.
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # "max" is no quota
                    words = " ".join((mount / group / name).read_text() for name in names).split()
                    quota, period = map(int, words)
                    if quota > 0:
                        yield quota / period
