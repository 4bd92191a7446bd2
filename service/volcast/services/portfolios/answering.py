"""Covariances, and the forecasts and risk of positions, from stored fits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

from volcast.caching import cached_property
from volcast.core.portfolios import volatility
from volcast.core.portfolios.market import Market, check_size
from volcast.core.portfolios.risk import JointQuestion
from volcast.core.snapshot import Moment
from volcast.errors import InvalidInput
from volcast.files.positions import PositionList
from volcast.schemas.common import Plain
from volcast.schemas.portfolios import MAX_COVARIANCE_SYMBOLS
from volcast.services import books
from volcast.services.helpers import Helpers
from volcast.services.portfolios.markets import Markets, Wanted
from volcast.services.portfolios.replay import Replay, token_of
from volcast.store.data import portfolios as portfolio_store
from volcast.store.data import series as series_store
from volcast.store.database import Database

# A market is always built for these horizons too, since one of them is often asked for next.
USUAL_HORIZONS = frozenset([1, 10])


@dataclass(frozen=True)
class Asker:
    """Answers joint questions, by one model and as of one moment or replay token."""

    db: Database
    helpers: Helpers | None
    markets: Markets
    model: str | None
    moment: Moment
    token: str | None

    @cached_property
    def _replay(self) -> Replay | None:
        if self.token is None:
            return None
        replay = Replay.of(self.token)
        if self.moment.as_of or self.model not in (None, replay.model):
            detail = "`replay` holds the days and the model. Leave `as_of` and `model` out."
            raise InvalidInput("invalid_request", detail, [{"field": "replay"}])
        return replay

    @property
    def _model(self) -> str | None:
        return self._replay.model if self._replay else self.model

    def _market(self, symbols: Sequence[str], horizon: int) -> Market:
        moments = dict.fromkeys(symbols, self.moment)
        if self._replay:
            moments = self._replay.by_symbol(symbols)
        wanted = Wanted(moments, self._model, USUAL_HORIZONS | {horizon})
        return self.markets.get(self.db, self.helpers, wanted)

    def covariance(self, given: list[str], horizon: int) -> Plain:
        with self.db.read() as connection:
            symbols = books.divided(given, series_store.revisions(connection, given))
        if twice := [symbol for symbol, count in Counter(symbols).items() if count > 1]:
            raise InvalidInput("invalid_request", f"Name {twice[0]} once.", [{"field": "symbols"}])
        if not symbols:
            raise InvalidInput("invalid_request", "Name some symbols.", [{"field": "symbols"}])
        check_size(len(symbols), horizon, MAX_COVARIANCE_SYMBOLS)
        answer = volatility.covariance(self._market(symbols, horizon), symbols, horizon)
        return answer | {"replay": token_of(answer["members"], None, self._model)}

    def _answer(
        self, positions: Mapping[str, float], version: int | None, question: JointQuestion
    ) -> Plain:
        check_size(len(positions), question.horizon)
        answer = question(self._market(list(positions), question.horizon), positions)
        return answer | {"replay": token_of(answer["members"], version, self._model)}

    def of_portfolio(self, name: str, version: int | None, question: JointQuestion) -> Plain:
        version = version or (self._replay.version if self._replay else None)
        with self.db.read() as connection:
            outline, positions = portfolio_store.get(connection, name, version)
        about = {"portfolio": name, "version": outline.version}
        return about | self._answer(positions, outline.version, question)

    def of_positions(self, listed: PositionList, question: JointQuestion) -> Plain:
        answer = self._answer(listed.positions, None, question)
        of_file: list[Plain] = [
            asdict(n) | {"symbols": [], "risk_share": None} for n in listed.warnings
        ]
        warnings = of_file + answer["warnings"]
        return {"portfolio": None, "version": None} | answer | {"warnings": warnings}
