"""The commands that put data in and get answers out."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from volcast.cli.commands import DatabaseUrl, app
from volcast.cli.places import connected
from volcast.errors import InvalidInput

__all__ = ["app"]

Url = Annotated[str | None, typer.Option(help="The service (VOLCAST_URL; http://127.0.0.1:8000)")]
Text = str | None
Format = Literal["table", "json", "csv"]
Output = Annotated[Format, typer.Option("--format", help="How to print it.")]


def split(values: list[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


def _print_plain(answer: Any, rows: list[Any], form: Format) -> None:
    from volcast.cli.printing import print_warnings
    from volcast.schemas.tables import csv_text

    if form == "json":
        print(answer.model_dump_json(indent=2, exclude_unset=True))
    else:
        print(csv_text(rows), end="")
        print_warnings(answer.warnings)


def _finished(client: Any, job: Any) -> Any:
    try:
        return client.wait(job)
    except KeyboardInterrupt:
        client.cancel(job)
        raise


@app.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="Days, bars or ticks.")],
    symbol: Annotated[
        Text, typer.Option(help="By default the file's name or symbol column.")
    ] = None,
    url: Annotated[Text, typer.Option(help="Send it to this service (VOLCAST_URL).")] = None,
    database_url: DatabaseUrl = None,
    units: Annotated[
        Literal["decimal", "percent"] | None, typer.Option(help="Of a new series.")
    ] = None,
    variances: Annotated[list[str] | None, typer.Option(help="Proxies sent as variances.")] = None,
    calendar: Annotated[
        Text, typer.Option(help="A MIC such as XNYS, weekdays, 24/7 or fx.")
    ] = None,
    hours: Annotated[Text, typer.Option(help="Its own, such as 08:30-13:20.")] = None,
    timezone: Annotated[Text, typer.Option(help="Of stamps. By default the calendar's.")] = None,
    stamp: Annotated[
        Literal["start", "end"] | None, typer.Option(help="Its place in a bar.")
    ] = None,
    powers: Annotated[
        list[float] | None, typer.Option(min=0.25, max=4, help="A further power variation.")
    ] = None,
    columns: Annotated[Text, typer.Option(help="theirs:ours,… renames and selects.")] = None,
    date_format: Annotated[Text, typer.Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The mark.")] = None,
    sheet: Annotated[Text, typer.Option(help="A workbook's sheet, by name or number.")] = None,
    encoding: Annotated[Text, typer.Option(help="Such as gbk or cp1251.")] = None,
    values: Annotated[
        Text, typer.Option(help="Of a column for each symbol: close, return or a proxy.")
    ] = None,
    returns: Annotated[
        Literal["log", "simple"] | None, typer.Option(help="What the file has.")
    ] = None,
    on_error: Annotated[
        Literal["refuse", "skip"] | None, typer.Option(help="skip stores a book's good symbols.")
    ] = None,
    select: Annotated[Text, typer.Option(help="The one symbol to take from the file.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Skip the checks of size.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Store nothing.")] = False,
) -> None:
    """Store a file in the database, or with --url send it to a running service."""
    from volcast.cli.importing import Import, report
    from volcast.files.reader import Options

    if url and database_url:
        raise InvalidInput("invalid_request", "Give --url or --database-url, not both.")
    url = url or (None if database_url else os.environ.get("VOLCAST_URL"))
    names = [name.lower() for name in split(variances)] or None
    intake = {
        "units": units,
        "variances": names,
        "calendar": calendar,
        "hours": hours,
        "force": force,
        "dry_run": dry_run,
    }
    options = Options(columns, date_format, decimal, sheet, encoding, values and values.lower())
    job = Import(file, symbol, select, options, intake, timezone, stamp, returns, on_error, powers)
    report(job.to_service(url) if url else job.to_database(database_url))


@app.command()
def forecast(
    symbol: str,
    horizon: Annotated[int, typer.Option(help="In trading days.")] = 10,
    model: Annotated[Text, typer.Option(help="By default the series' own.")] = None,
    level: Annotated[float, typer.Option(help="Of the bands.")] = 0.95,
    as_of: Annotated[Text, typer.Option(help="Use no day after this date.")] = None,
    include: Annotated[list[str] | None, typer.Option(help="prediction, proxy")] = None,
    form: Output = "table",
    url: Url = None,
) -> None:
    """Print a forecast from a running service."""
    from volcast.cli.printing import print_forecast

    moment: Any = {"as_of": as_of}
    with connected(url) as client:
        answer = client.forecast(
            symbol, horizon, level, model=model, include=split(include), **moment
        )
    if form == "table":
        print_forecast(answer)
    else:
        _print_plain(answer, answer.steps, form)


@app.command()
def backtest(
    symbol: str,
    models: Annotated[
        list[str] | None, typer.Option("--models", "--model", help="By default all of them.")
    ] = None,
    start: Annotated[Text, typer.Option(help="The first day to forecast.")] = None,
    end: Annotated[Text, typer.Option(help="The last day to use.")] = None,
    refit_every: Annotated[int, typer.Option(help="Days between refits.")] = 1,
    horizons: Annotated[list[str] | None, typer.Option(help="Such as 1,10. By default 1.")] = None,
    proxy: Annotated[Text, typer.Option(help="To score against. By default the best.")] = None,
    form: Output = "table",
    url: Url = None,
) -> None:
    """Run a backtest on a running service, and print its scores."""
    from volcast.cli.printing import print_backtest

    options: dict[str, Any] = {"start": start, "end": end, "refit_every": refit_every}
    options |= {"proxy": proxy, "horizons": split(horizons) or ["1"]}
    with connected(url) as client:
        names = split(models) or [model.name for model in client.list_models(symbol)]
        job = client.start_backtest(symbol, names, **options)
        answer = _finished(client, job)
    if form == "table":
        print_backtest(answer)
    else:
        _print_plain(answer, answer.scores or [], form)


@app.command()
def run(
    symbols: Annotated[list[str] | None, typer.Argument(help="By default all.")] = None,
    horizon: Annotated[int, typer.Option(help="Of the forecasts, in trading days.")] = 10,
    risk_horizons: Annotated[list[str] | None, typer.Option(help="By default 1,10.")] = None,
    levels: Annotated[list[str] | None, typer.Option(help="Of VaR. By default 0.99.")] = None,
    side: Annotated[Literal["long", "short"], typer.Option(help="Of the positions.")] = "long",
    model: Annotated[Text, typer.Option(help="By default each series' own.")] = None,
    as_of: Annotated[Text, typer.Option(help="Use no day after this date.")] = None,
    portfolios: Annotated[
        list[str] | None, typer.Option(help="By default all, or with symbols none.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(file_okay=False, help="A folder for the forecasts and the risk, as CSV."),
    ] = None,
    form: Annotated[
        Literal["table", "json"], typer.Option("--format", help="Of the summary.")
    ] = "table",
    url: Url = None,
) -> None:
    """Refit what is due on a running service, and record every forecast and VaR.

    It exits with 3 if a symbol or a portfolio has no answer.
    """
    from volcast.cli.printing import print_run

    options: Any = {"horizon": horizon, "side": side, "model": model, "symbols": symbols or None}
    options |= {
        "risk_horizons": split(risk_horizons) or ["1", "10"],
        "levels": split(levels) or ["0.99"],
        "portfolios": split(portfolios) or None,
    }
    with connected(url) as client:
        answer = _finished(client, client.start_run(as_of, **options))
        if form == "json":
            print(answer.model_dump_json(indent=2))
        else:
            print_run(answer)
        if out is not None:
            _write_run(client, answer, out)
    raise typer.Exit(3 if answer.failed else 0)


def _write_run(client: Any, run: Any, folder: Path) -> None:
    from volcast.cli.printing import err
    from volcast.schemas.common import plain
    from volcast.schemas.portfolios import run_portfolio_rows
    from volcast.schemas.tables import OF_A_BOOK, answers_as_csv, csv_text

    texts = {
        kind: answers_as_csv(list(map(plain, read(run))), OF_A_BOOK)
        for kind, read in (("forecasts", client.run_forecasts), ("risk", client.run_risk))
    }
    if run.summary.n_portfolios:
        items = list(map(plain, client.run_portfolios(run)))
        texts["portfolios"] = csv_text(run_portfolio_rows(items))
    for kind, text in texts.items():
        file = folder / f"run-{run.id}-{kind}.csv"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file.write_text(text, encoding="utf-8")
        except OSError as error:
            detail = f"Cannot write {file} ({error.strerror}). The service keeps the run."
            raise InvalidInput("cannot_write", detail) from None
        err.print(f"Wrote {file}")
