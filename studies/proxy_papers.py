"""De Vilder and Visser, and Visser's log-GARCH (2008). They use 1988-2006, we 2018-2019."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from tests.support.needs import SHARED
from volcast.files.limits import Limits
from volcast.files.reader import open_upload
from volcast.market.intraday.days import Clock
from volcast.schemas.series import CombinationRequest
from volcast.services.data import proxies
from volcast.services.fitting import fits
from volcast.services.uploads import intraday
from volcast.services.uploads.intake import Intake
from volcast.store import schema
from volcast.store.database import Database

DATA = SHARED / "data/intraday/sp500_1min_2018_2019.csv.gz"
PRESCALED_VARIANCES = {"rv5": 0.064, "rvhl10": 0.053, "ravhl10": 0.047, "combined": 0.038}
WEIGHTS = {"rav10_high": 1.04, "rav10_low": 0.72, "rav10": -0.76}
EQUATION_19 = {
    "alpha.combined.avg5": 0.166,
    "alpha.combined.avg22": 0.141,
    "alpha.hl": 0.105,
    "alpha.rav5_down": 0.214,
    "beta1": 0.341,
}


def rows() -> Iterator[tuple[str, float, float]]:
    with (
        TemporaryDirectory() as folder,
        DATA.open("rb") as file,
        open_upload(file, Limits()) as source,
    ):
        db = Database(f"{folder}/study.db")
        schema.migrate(db)
        intraday.upload_intraday(db, "SPX", source, Intake(calendar="XNYS"), Clock())
        ranks = {
            item["name"]: item["prescaled_variance"] for item in proxies.ranked(db, "SPX")["items"]
        }
        best, _ = proxies.put_combination(db, "SPX", "best", CombinationRequest(of=list(WEIGHTS)))
        fit = fits.get_fit(db, "SPX", "log_garch", None)
        db.close()
    for name, theirs in PRESCALED_VARIANCES.items():
        yield f"Prescaled variance of {name}", theirs, ranks[name]
    for (name, theirs), ours in zip(WEIGHTS.items(), best["weights"], strict=True):
        yield f"Best weight of {name}", theirs, ours
    for name, theirs in EQUATION_19.items():
        yield f"Equation 19, {name}", theirs, fit["parameters"][name]["estimate"]
