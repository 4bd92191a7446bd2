"""The commands that run or maintain the service."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import volcast
from volcast.cli.places import announced, migrated
from volcast.settings import load_settings

# Tracebacks with local variables could show a password.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
keys_app = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")
app.add_typer(keys_app, name="keys")

DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        help="sqlite:///FILE or postgresql://… (VOLCAST_DATABASE_URL; sqlite:///volcast.db)"
    ),
]
Host = Annotated[
    str | None, typer.Option(help="The address to listen on (VOLCAST_HOST; 127.0.0.1)")
]
Port = Annotated[int | None, typer.Option(help="The port (VOLCAST_PORT; 8000)")]

KeyId = Annotated[int, typer.Argument(min=1, max=2**62, help="From `volcast keys list`.")]
RateLimit = Annotated[
    int | None,
    typer.Option(
        min=0, max=10**9, help="Requests a minute, or 0 for any. By default VOLCAST_RATE_LIMIT."
    ),
]


class Scope(StrEnum):
    read = "read"
    write = "write"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"volcast {volcast.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Volatility forecasts with error bands."""


@app.command()
def serve(
    host: Host = None,
    port: Port = None,
    database_url: DatabaseUrl = None,
    no_jobs: Annotated[
        bool, typer.Option("--no-jobs", help="Leave jobs to `volcast worker` (VOLCAST_NO_JOBS)")
    ] = False,
    allow_no_key: Annotated[
        bool,
        typer.Option("--allow-no-key", help="Serve any address with no key (VOLCAST_ALLOW_NO_KEY)"),
    ] = False,
    root_path: Annotated[
        str | None, typer.Option(help="A reverse proxy's sub-path (VOLCAST_ROOT_PATH)")
    ] = None,
) -> None:
    """Migrate the database, then run the API and the jobs."""
    from volcast.cli import serving

    flags = {"no_jobs": no_jobs or None, "allow_no_key": allow_no_key or None}
    address = {"host": host, "port": port, "root_path": root_path}
    settings = load_settings(database_url=database_url, **address, **flags)
    db = serving.open_database(settings)
    serving.serve(db, settings, serving.listen(db, settings))


@app.command()
def worker(database_url: DatabaseUrl = None) -> None:
    """Migrate the database, then work on refits, runs and backtests."""
    from volcast.cli import serving

    settings = load_settings(database_url=database_url, no_jobs=False)
    serving.work(serving.open_database(settings), settings)


@app.command()
def migrate(database_url: DatabaseUrl = None) -> None:
    """Bring the database to this release's schema."""
    from volcast.store.schema import revisions

    migrated(database_url)
    print(f"The database is at schema {revisions()[0]}.")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="A new file.")], database_url: DatabaseUrl = None
) -> None:
    """Copy a SQLite database, even while it is in use."""
    from volcast.store.backup import copy_to
    from volcast.store.database import Database

    copy_to(announced(Database(load_settings(database_url=database_url).database_url)), file)
    print(f"Copied to {file}.")


@app.command("compile")
def compile_now() -> None:
    """Compile the numerical code now, so that no first call is slow."""
    from volcast.compiling import background
    from volcast.warm_up import compile_kernels

    background.start()
    _wait_for_compiler()
    compile_kernels()
    print("The kernels are compiled.")


def _wait_for_compiler() -> None:
    from volcast.compiling import background
    from volcast.progress import progress_bar

    if background.is_running():
        print(f"Compiling the kernels takes {background.DURATION}, once.", flush=True)
        with progress_bar("Compiling") as show:
            background.wait(show)


@app.command()
def demo(
    host: Host = None,
    port: Port = None,
    database_url: Annotated[
        str, typer.Option(help="The demo's own database.")
    ] = "sqlite:///volcast-demo.db",
) -> None:
    """Load sample series into a database of their own, print a forecast, and serve."""
    from volcast.cli import demo, printing, serving
    from volcast.compiling import background
    from volcast.core import forecasts
    from volcast.core.snapshot import Moment
    from volcast.schemas.forecasts import Forecast
    from volcast.services.fitting.answering import load_fitted

    settings = load_settings(host=host, port=port, database_url=database_url, log_level="warning")
    db = announced(serving.open_database(settings))
    listener = serving.listen(db, settings)

    def show_forecast(symbol: str) -> None:
        answer = forecasts.forecast(load_fitted(db, symbol, None, Moment()), 10, 0.95, ())
        printing.print_forecast(Forecast(**answer))

    printing.out.print("Loading sample series.")
    background.answer_meanwhile()
    background.start()
    if not demo.load_real(db):
        printing.out.print(
            "The real S&P 500 bars need volcast's `demo` extra, which is not installed."
        )
    elif background.is_running():
        show_forecast(demo.REAL)
    # The simulated market is over half a million bars, which is too much to interpret.
    _wait_for_compiler()
    demo.load_simulated(db)

    def announce(address: str) -> None:
        printing.out.print(f"\n{demo.SHOWN} is simulated, not market data.")
        show_forecast(demo.SHOWN)
        printing.out.print(f"Open {address}/ for the dashboard, or {address}/docs. Ctrl-C stops.")
        printing.out.print(f"To add a file of your own: volcast import FILE --url {address}")

    serving.serve(db, settings, listener, announce)


@keys_app.command("create")
def create_key(
    name: Annotated[str, typer.Argument(help="Who or what will use it.")] = "unnamed",
    scope: Annotated[Scope, typer.Option(help="A read key changes nothing.")] = Scope.write,
    rate_limit: RateLimit = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Print a new key. It cannot be shown again. From then on every request needs a key."""
    from volcast.store import keys

    db = migrated(database_url)
    print(keys.create(db, name, scope.value, rate_limit))


@keys_app.command("list")
def list_keys(database_url: DatabaseUrl = None) -> None:
    """List the keys, without their secrets."""
    from volcast.cli.printing import print_table
    from volcast.store import keys

    rows = (
        (
            k["id"],
            k["name"],
            k["scope"],
            k["created_at"].date(),
            k["revoked_at"] and k["revoked_at"].date(),
            k["rate_limit"],
        )
        for k in keys.listing(migrated(database_url))
    )
    print_table("API keys", ["id", "name", "scope", "created", "revoked", "rate limit"], rows)


@keys_app.command("revoke")
def revoke_key(id: KeyId, database_url: DatabaseUrl = None) -> None:
    """Revoke a key, at once and on every replica."""
    from volcast.store import keys

    keys.revoke(migrated(database_url), id)
    print(f"Key {id} is revoked.")


@keys_app.command("limit")
def limit_key(id: KeyId, rate_limit: RateLimit = None, database_url: DatabaseUrl = None) -> None:
    """Change a key's rate limit, at once and on every replica."""
    from volcast.store import keys

    keys.limit(migrated(database_url), id, rate_limit)
    named = {None: "the service's rate limit", 0: "no rate limit"}
    print(f"Key {id} has {named.get(rate_limit, f'a limit of {rate_limit} requests a minute')}.")
