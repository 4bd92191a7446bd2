"""What an upload says beside its rows, and what is said back."""

from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote

from volcast import advice
from volcast.errors import Conflict, Notice
from volcast.files.reader import Options
from volcast.market.series_settings import DataSettings, checked_settings
from volcast.market.uploads.changes import Conventions
from volcast.schemas.common import Units, given_fields, warnings_of
from volcast.schemas.series import Observation, Reading, Stored, Upload

AWAIT_REFITS = "/v1/refits?wait=60"


@dataclass(frozen=True, slots=True)
class Intake:
    """An upload's options. The first four become the settings of a series that it creates."""

    units: Units | None = None
    variances: list[str] | None = None
    calendar: str | None = None
    hours: str | None = None
    force: bool = False
    dry_run: bool = False
    file: Options = Options()  # noqa: RUF009
    conventions: Conventions = Conventions()  # noqa: RUF009

    def _applied_to(self, settings: DataSettings) -> DataSettings:
        given = self.units, self.variances, self.calendar, self.hours
        return settings if given == (None, None, None, None) else checked_settings(settings, *given)

    def new_settings(self) -> DataSettings:
        return self._applied_to(DataSettings())

    def settings_for(self, symbol: str, present: DataSettings) -> DataSettings:
        """The settings that a stored series has with this upload."""
        wanted = self._applied_to(present)
        for name in ("units", "variances", "calendar", "hours"):
            has, asked = getattr(present, name), getattr(wanted, name)
            # A series with no hours may be given some: only an upload shows that it needs them.
            if has != asked and has is not None:
                raise Conflict(
                    "settings_conflict",
                    f"{symbol} has {name} {has!r}, not {asked!r}. Leave the parameter out, "
                    "or " + advice.setting(name, asked, symbol),
                    [{"field": name, "symbol": symbol}],
                )
        return wanted


class Outcome(NamedTuple):
    stored: Stored
    preview: list[Observation] | None  # only in a dry run

    def answer(self, reading: Reading | None, warnings: list[Notice]) -> Upload:
        """The upload's answer, with how the file was read and the warnings from reading it."""
        self.stored.warnings += warnings_of(warnings)
        is_dry = self.preview is not None
        return Upload(
            **given_fields(self.stored),
            dry_run=is_dry,
            reading=reading,
            preview=self.preview,
            await_refits=None
            if is_dry
            else f"{AWAIT_REFITS}&symbols={quote(self.stored.symbol, safe='')}",
        )
