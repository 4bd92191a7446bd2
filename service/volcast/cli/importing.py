"""`volcast import`: a file into a database, or to a running service."""

import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from volcast.cli.places import connected, migrated
from volcast.cli.printing import err, out, print_warnings
from volcast.cli.wording import in_command_terms
from volcast.errors import InvalidInput
from volcast.files.limits import Limits
from volcast.files.reader import Kind, Options, Source, open_upload
from volcast.progress import progress_bar
from volcast.schemas.common import check_symbol
from volcast.schemas.series import BookUpload, Upload

# As in BRK.A.csv, which would share a series with BRK.B.csv.
_HAS_A_DOT = re.compile(r"[^.]+\.[A-Z]{1,2}\..+")


@dataclass(frozen=True, slots=True)
class Import:
    path: Path
    symbol: str | None
    select: str | None
    file: Options
    intake: dict[str, Any]
    timezone: str | None
    stamp: Literal["start", "end"] | None
    returns: Literal["log", "simple"] | None
    on_error: Literal["refuse", "skip"] | None
    powers: list[float] | None

    def target(self, source: Source) -> tuple[Kind, str]:
        """Without --symbol, a file with no column of symbols goes under its own name."""
        kind = source.kind(self.file)
        if kind != "intraday" and (self.timezone or self.powers):
            raise InvalidInput(
                "daily_file", "--timezone and --powers are for intraday prices only."
            )
        if kind == "intraday" and (self.returns or self.file.values):
            raise InvalidInput("intraday_file", "--returns and --values are for daily rows only.")
        named = self.symbol or self.select
        try:
            symbol = check_symbol(named or self.path.name.partition(".")[0])
        except ValueError as error:
            raise InvalidInput("invalid_symbol", f"Give --symbol: {error}.") from None
        if not named and kind != "book" and _HAS_A_DOT.fullmatch(self.path.name):
            whole = self.path.name.partition(".")[2].partition(".")[0]
            message = f"The symbol is {symbol}. For {symbol}.{whole}, give that as --symbol."
            err.print(f"warning: {message}", style="yellow")
        return "daily" if kind == "book" and named else kind, symbol

    def to_database(self, database_url: str | None) -> Upload | BookUpload:
        from volcast.market.intraday.days import Clock
        from volcast.market.uploads.changes import Conventions
        from volcast.services.uploads import daily, intraday
        from volcast.services.uploads.intake import Intake

        db = migrated(database_url, "error")
        if not (database_url or os.environ.get("VOLCAST_DATABASE_URL")):
            err.print(
                "A service on another database, such as the demo, will not have this file. To "
                "send it to one, add --url http://127.0.0.1:8000"
            )
        intake = Intake(
            **self.intake, file=self.file, conventions=Conventions(self.returns, self.stamp)
        )
        answer: Upload | BookUpload
        with (
            self.path.open("rb") as file,
            open_upload(file, Limits(), self.file) as source,
            progress_bar(self.path.name) as show,
        ):
            kind, symbol = self.target(source)
            if kind == "book":
                answer = daily.upload_book(
                    db, source, intake, show, skip_errors=self.on_error == "skip"
                )
            elif kind == "daily":
                answer = daily.upload_days(db, symbol, source, intake, self.select, show)
            else:
                clock = Clock(self.timezone, self.stamp, self.powers or ())
                answer = intraday.upload_intraday(
                    db, symbol, source, intake, clock, self.select, show
                )
        db.close()
        return answer

    def to_service(self, url: str) -> Upload | BookUpload:
        from volcast.client.bodies import file_body

        with self.path.open("rb") as file, open_upload(file, Limits(), self.file) as source:
            kind, symbol = self.target(source)
        given = {**self.intake, **asdict(self.file), "select": self.select, "powers": self.powers}
        given |= {"timezone": self.timezone, "stamp": self.stamp, "returns": self.returns}
        given["on_error"] = kind == "book" and self.on_error
        options: Any = {name: value for name, value in given.items() if value}
        with connected(url) as client, progress_bar(self.path.name) as show:
            body = file_body(self.path, show)
            if kind == "book":
                return client.upload_book(body, **options)
            send = client.upload if kind == "daily" else client.upload_intraday
            return send(symbol, body, **options)


def report(answer: Upload | BookUpload) -> None:
    if reading := answer.reading:
        columns = ", ".join(a if a == b else f"{a} as {b}" for a, b in reading.columns.items())
        out.print(f"Read {reading.rows:,} rows of {reading.format}: {columns}")
        for column in reading.ignored:
            out.print(f"Left out {column.name}: {column.reason}")
    for item in answer.items if isinstance(answer, BookUpload) else [answer]:
        out.print(
            f"{item.symbol}: {item.inserted:,} days new, {item.updated:,} changed, "
            f"{item.unchanged:,} the same; {item.first_date} to {item.last_date}, in "
            f"{item.units} units"
        )
        for warning in item.warnings:
            err.print(f"warning: {item.symbol}: {in_command_terms(warning)}", style="yellow")
    if isinstance(answer, BookUpload):
        print_warnings(answer.warnings)
        for failed in answer.failed:
            err.print(f"not stored: {failed.symbol}: {in_command_terms(failed)}", style="red")
    if answer.dry_run:
        out.print("This was a dry run: nothing was stored.")
