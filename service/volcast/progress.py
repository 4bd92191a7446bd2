"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(title: str, shown: bool | None = None) -> Iterator[Callable[[float], None]]:
    """Gives a function of the share done. By default it shows on a terminal or in a notebook."""
    in_notebook = "ipykernel" in sys.modules
    shown = in_notebook or sys.stderr.isatty() if shown is None else shown
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    # A notebook redraws a line as a terminal does. rich's own way there needs ipywidgets.
    console = Console(stderr=True, force_jupyter=False, force_terminal=in_notebook or None)
    with Progress(*columns, TimeElapsedColumn(), console=console, disable=not shown) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda share: bar.update(task, completed=share)
