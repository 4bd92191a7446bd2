"""The `volcast` command. Each command imports what it needs, so that `--help` is quick."""

import gc
import os
import sys


def main() -> None:
    # The matrices are tiny: BLAS threads would only fight over the cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Frequent collections would slow the imports, and then the requests.
    gc.set_threshold(20_000)

    from volcast.cli.route_commands import app
    from volcast.cli.wording import in_command_terms
    from volcast.errors import VolcastError
    from volcast.logs import scrubbed

    try:
        app()
    except VolcastError as error:
        sys.exit(scrubbed(f"error: {in_command_terms(error)} [{error.code}]"))
