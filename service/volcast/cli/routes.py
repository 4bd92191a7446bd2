"""The commands that each send one request. With `data_commands`, they reach every route."""

from typing import NamedTuple


class Route(NamedTuple):
    """Each name in `query` and `body` is an option. One that ends in `[]` may be a list, in `{}` is
    JSON, and in `?` is true or false. With `file`, an argument names the body.
    """

    command: str
    request: str
    help: str
    query: str = ""
    body: str = ""
    file: bool = False


_SERIES, _MODEL = "/v1/series/{symbol}", "/v1/series/{symbol}/models/{name}"
_MOMENT, _FILE = "as_of fit data_version", "columns date_format sheet encoding"
_RUN = "horizon risk_horizons[] levels[] side band_level symbols[] model portfolios[]"
_PORTFOLIO, _MEMBERS = "/v1/portfolios/{name}", "model as_of replay"
_POSITIONS = "columns decimal sheet encoding"
_SCHEDULE = "/v1/run-schedules/{name}"

GROUPS = {
    "book": "Answers for all series.",
    "portfolios": "Stored positions, and their risk.",
    "positions": "The risk of a file of positions, which is not stored.",
    "series": "Series, their settings and their days.",
    "findings": "Suspect days.",
    "events": "Known events, such as earnings.",
    "proxies": "A series' proxies, and combinations of them.",
    "models": "A series' models.",
    "fits": "A model's fits.",
    "backtests": "Backtests that were started.",
    "runs": "Runs that were started.",
    "schedules": "Schedules of runs.",
    "jobs": "Work in the background.",
    "status": "The service's health.",
}

# fmt: off
ROUTES = (
    Route("risk", f"GET {_SERIES}/risk", "Print VaR and expected shortfall.",
          f"horizon level[] side {_MOMENT}"),
    Route("book forecasts", "GET /v1/forecasts", "Every series' forecast.",
          "symbols[] model as_of horizon level include[]"),
    Route("book risk", "GET /v1/risk", "Every series' own VaR.",
          "symbols[] model as_of horizon level[] side"),
    Route("book overview", "GET /v1/overview", "The book at a glance.",
          "search horizon level only sort descending?"),
    Route("book attention", "GET /v1/attention", "The models that need a look.", "reason"),
    Route("covariance", "GET /v1/covariance", "Print the covariance of some series.",
          f"symbols[] horizon matrix {_MEMBERS}"),
    Route("portfolios list", "GET /v1/portfolios", "List them."),
    Route("portfolios show", f"GET {_PORTFOLIO}", "Its positions.", "version"),
    Route("portfolios set", f"PUT {_PORTFOLIO}", "Store a file of positions.", _POSITIONS,
          file=True),
    Route("portfolios versions", f"GET {_PORTFOLIO}/versions", "List its versions."),
    Route("portfolios delete", f"DELETE {_PORTFOLIO}", "Delete one. Its answers still replay."),
    Route("portfolios forecast", f"GET {_PORTFOLIO}/forecast", "Its volatility.",
          f"horizon level version {_MEMBERS}"),
    Route("portfolios risk", f"GET {_PORTFOLIO}/risk", "Its VaR, and who contributes it.",
          f"horizon level[] stress version {_MEMBERS}"),
    Route("portfolios backtest", f"POST {_PORTFOLIO}/backtests", "Start a backtest.", "wait",
          "models[] start end refit_every horizons[] levels[]"),
    Route("portfolios backtests", f"GET {_PORTFOLIO}/backtests", "List its backtests."),
    Route("positions forecast", "POST /v1/positions/forecast", "Their volatility.",
          f"horizon level {_MEMBERS} {_POSITIONS}", file=True),
    Route("positions risk", "POST /v1/positions/risk", "Their VaR, and who contributes it.",
          f"horizon level[] stress {_MEMBERS} {_POSITIONS}", file=True),
    Route("series list", "GET /v1/series", "List the series.", "search"),
    Route("series show", f"GET {_SERIES}", "A series' settings."),
    Route("series set", f"PUT {_SERIES}", "Create a series, or change its settings.",
          body="units variances[] calendar hours description default_models? default_model"),
    Route("series delete", f"DELETE {_SERIES}", "Delete a series, with its days and models."),
    Route("series days", f"GET {_SERIES}/observations", "The stored days.",
          "start end data_version"),
    Route("series withdraw", f"DELETE {_SERIES}/observations/{{date}}", "Withdraw a day."),
    Route("series file-kind", "POST /v1/file-kind", "Whether a file is daily, a book or intraday.",
          "columns sheet encoding", file=True),
    Route("findings list", f"GET {_SERIES}/findings", "List them.", "status data_version"),
    Route("findings confirm", f"POST {_SERIES}/findings/{{date}}/confirm",
          "Confirm that a day is real.", "code"),
    Route("findings reopen", f"DELETE {_SERIES}/findings/{{date}}/confirm",
          "Take a confirmation back.", "code"),
    Route("events list", f"GET {_SERIES}/events", "List a series' events.",
          "kind date start end data_version"),
    Route("events add", f"POST {_SERIES}/events", "Add a file of dates to a series.",
          f"kind {_FILE}", file=True),
    Route("events add-book", "POST /v1/events", "Add a file of symbols and dates.",
          f"kind on_error {_FILE}", file=True),
    Route("events delete", f"DELETE {_SERIES}/events", "Delete some, or with no option all.",
          "kind date start end"),
    Route("proxies list", f"GET {_SERIES}/proxies", "The proxies, best first."),
    Route("proxies combine", f"PUT {_SERIES}/proxies/{{name}}", "Define a combination.",
          body="of[] weights[]"),
    Route("proxies delete", f"DELETE {_SERIES}/proxies/{{name}}", "Delete a combination."),
    Route("models list", f"GET {_SERIES}/models", "List them."),
    Route("models show", f"GET {_MODEL}", "A model, with its newest fit."),
    Route("models set", f"PUT {_MODEL}", "Define a model.", body="spec{} window burn_in refit{}"),
    Route("models delete", f"DELETE {_MODEL}", "Delete a model. Its fits still replay."),
    Route("models forecast", f"GET {_MODEL}/forecast", "A model's forecast.",
          f"horizon level include[] {_MOMENT}"),
    Route("models risk", f"GET {_MODEL}/risk", "A model's VaR.", f"horizon level[] side {_MOMENT}"),
    Route("models volatility", f"GET {_MODEL}/volatility", "Each day's fitted volatility.",
          f"start end level {_MOMENT}"),
    Route("fits make", f"POST {_MODEL}/fits", "Fit a model now.", body="as_of"),
    Route("fits list", f"GET {_MODEL}/fits", "List them, newest first."),
    Route("fits latest", f"GET {_MODEL}/fits/latest", "The fit that serves."),
    Route("fits show", f"GET {_MODEL}/fits/{{id}}", "One fit."),
    Route("fits diagnostics", f"GET {_MODEL}/fits/{{id}}/diagnostics", "A fit's diagnostics."),
    Route("fits compare", f"GET {_MODEL}/fits/{{id}}/likelihood-ratio",
          "The likelihood-ratio test of two nested fits.", "against"),
    Route("backtests list", f"GET {_SERIES}/backtests", "List a series' backtests."),
    Route("backtests show", "GET /v1/backtests/{id}", "Its progress or its scores.", "wait"),
    Route("backtests forecasts", "GET /v1/backtests/{id}/forecasts", "Its forecasts.", "include[]"),
    Route("backtests cancel", "DELETE /v1/backtests/{id}", "Cancel one."),
    Route("runs list", "GET /v1/runs", "List them, newest first.", "status"),
    Route("runs show", "GET /v1/runs/{id}", "Its progress or its summary.", "wait"),
    Route("runs forecasts", "GET /v1/runs/{id}/forecasts", "Its forecasts.", "symbols[]"),
    Route("runs risk", "GET /v1/runs/{id}/risk", "Its VaR.", "symbols[] horizon"),
    Route("runs portfolios", "GET /v1/runs/{id}/portfolios", "Its portfolios' VaR.", "names[]"),
    Route("runs cancel", "DELETE /v1/runs/{id}", "Cancel one."),
    Route("schedules list", "GET /v1/run-schedules", "List them."),
    Route("schedules show", f"GET {_SCHEDULE}", "One, and when it next fires."),
    Route("schedules set", f"PUT {_SCHEDULE}", "Define one.", body=f"cron timezone {_RUN}"),
    Route("schedules delete", f"DELETE {_SCHEDULE}", "Delete one. Its runs stay."),
    Route("jobs list", "GET /v1/jobs", "List them, newest first."),
    Route("jobs show", "GET /v1/jobs/{id}", "A job's progress.", "wait"),
    Route("jobs cancel", "DELETE /v1/jobs/{id}", "Cancel one."),
    Route("jobs refit", "POST /v1/refits", "Refit models, by default all.", "wait", "symbols[]"),
    Route("jobs due", "GET /v1/refits", "Count the refits that are due.", "symbols[] wait"),
    Route("status alive", "GET /healthz", "Whether the process runs."),
    Route("status ready", "GET /readyz", "Whether it can answer."),
    Route("status metrics", "GET /metrics", "Its metrics, in Prometheus' format."),
)
# fmt: on
