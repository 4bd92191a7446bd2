"""`auto` on its worst days and shortest histories, and the coverage of its band, as Markdown."""

import numpy as np
import pandas as pd

from studies.accuracy import print_table
from tests.support import coverage, crashes, panel
from tests.support.needs import shared
from tests.support.rolling import roll

FORMS = {"bars": tuple(panel.BAR), "closes": ("close",)}
WIDE = np.log(3) / (2 * 1.96)


def books() -> list:
    frames = (pd.read_csv(shared(f"data/books/{name}.csv.gz")) for name in ("us25", "us187"))
    return [
        panel.history(
            pd.DataFrame({"date": f.iloc[:, 0], "return": f[s]}).dropna(), units="percent"
        )
        for f in frames
        for s in f.columns[1:]
    ]


def extremes(histories: list) -> dict[str, float]:
    """From each series' twentieth day on."""
    rolled = [roll(history, first=19) for history in histories]
    errors = np.concatenate([one.log_error[:, [0, 4, 21]] for one in rolled])
    variances = np.concatenate([one.variance[:, [0, 21]] for one in rolled])
    is_late = np.concatenate([one.origins >= 249 for one in rolled])
    return {
        "origins": len(errors),
        "failures": sum(one.failed_fits for one in rolled) + np.isnan(errors).any(axis=1).sum(),
        "implausible": sum(one.implausible().sum() for one in rolled),
        "held at a limit, %": 100 * sum(one.is_at_limit().sum() for one in rolled) / len(variances),
        "wide band, %": 100 * (errors > WIDE).any(axis=1).mean(),
        "from day 250, %": 100 * (errors[is_late] > WIDE).any(axis=1).mean(),
    }


def short_histories() -> pd.DataFrame:
    """Each forecast sees so many days alone, or up to four more. `garch` has 1,000."""
    rows = []
    for form, fields in FORMS.items():
        for (name, _), history in panel.histories(fields).items():
            garch = roll(history, "garch")
            own = {f"{n} days": roll(history, window=n, every=5) for n in (20, 60)}
            rows.append(
                {"form": form, "of": name} | {n: r.gain_over(garch, 1) for n, r in own.items()}
            )
    return pd.DataFrame(rows).groupby(["form", "of"]).mean().groupby("form").mean()


if __name__ == "__main__":
    worst = {"largest drop": "max", "rise at 20%": "min", "share of the fall": "max"}
    print_table(crashes.outcomes(100, seed=2).groupby("form").agg(worst))
    covered = {name: coverage.coverage(name, 500) for name in coverage.CASES}
    print_table(pd.DataFrame(covered, [f"step {step}" for step in coverage.STEPS]).T)
    sets = {form: list(panel.histories(fields).values()) for form, fields in FORMS.items()}
    print_table(
        pd.DataFrame({n: extremes(own) for n, own in (sets | {"books": books()}).items()}).T
    )
    print_table(short_histories())
