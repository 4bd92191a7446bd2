"""What a `FitResult` needs of its fit and days, whether or not those have dates."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from datetime import date
from typing import Any, NamedTuple

from volcast.errors import Notice
from volcast.library.reading.options import Options
from volcast.market.findings.finding import Finding
from volcast.quant.arrays import Floats
from volcast.quant.fitting import Fit
from volcast.quant.forecaster import Forecaster
from volcast.schemas.common import Plain, Units
from volcast.schemas.risk import Side


class DailyPath(NamedTuple):
    """Each usable day's label, return, and variance as forecast from the day before."""

    labels: Any
    returns: Floats
    variances: Floats


class InMemoryFit(ABC):
    fit: Fit
    options: Options
    # The first and last day of the window, if the days have dates.
    span: tuple[date, date] | None = None

    @property
    @abstractmethod
    def units(self) -> Units | None: ...

    @property
    @abstractmethod
    def forecaster(self) -> Forecaster:
        """The fit, filtered from the window's first day to the newest day."""

    @abstractmethod
    def warnings(self) -> list[Notice]: ...

    @abstractmethod
    def data_warnings(self) -> list[Notice]:
        """The warnings about the days themselves, which are raised when the fit is made."""

    @abstractmethod
    def findings(self) -> list[Finding]: ...

    @abstractmethod
    def forecast(self, horizon: int, level: float, include: Collection[str]) -> Plain: ...

    @abstractmethod
    def risk(self, horizon: int, levels: list[float], side: Side) -> Plain: ...

    @abstractmethod
    def path(self) -> DailyPath: ...

    @abstractmethod
    def rolled_over(self, days: Any, options: Options) -> "InMemoryFit": ...
