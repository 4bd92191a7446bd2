"""The pooled model, alone or beside members that are fitted to the days that it has prepared."""

from collections.abc import Callable

import numpy as np

from volcast.errors import FitFailed, InvalidInput, Notice
from volcast.quant.arrays import Floats
from volcast.quant.auto.filtered import FilteredPooled
from volcast.quant.auto.prepared_days import PreparedDays
from volcast.quant.days import least_days
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.forecasting.filtered import Filtered
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble
from volcast.quant.models.ensemble_model import EnsembleModel, ErrorLimit
from volcast.quant.models.model import Estimated, Model


class PooledModel(Model):
    """Its start values are the pooled member's share, and then the fitted members' own."""

    def __init__(
        self,
        pooled: PreparedDays,
        make_fitted: Callable[[tuple[float, ...] | None], EnsembleModel] | None = None,
        share: float = 1.0,
        start_values: tuple[float, ...] | None = None,
    ) -> None:
        self.days, self._pooled = pooled.days, pooled
        share = 1 - (1 - share) * min(len(self.days) / pooled.constants.members.enough_days, 1)
        share = start_values[0] if start_values else share
        of_members = start_values[1:] if start_values else None
        self._arrange(make_fitted(of_members) if make_fitted and share < 1 else None, share)

    def _arrange(self, fitted: EnsembleModel | None, share: float) -> None:
        self._fitted, self._share = fitted, share if fitted else 1.0
        self.parameters, self.moments = (fitted.parameters, fitted.moments) if fitted else ((), ())
        self.proxy = fitted.proxy if fitted else None
        self.start_values = (self._share, *(fitted.start_values if fitted else ()))

    def _fit_members(
        self, burn_in: int, warm: Floats | None
    ) -> tuple[Estimate, float, Filtered | None]:
        """With no member left, nothing is estimated, and nothing can fail."""
        warnings = []
        if self._fitted and len(self.days) >= least_days(burn_in):
            try:
                c = self._pooled.constants.members
                limit = ErrorLimit(c.largest_error, int(c.checked_steps))
                fitted = self._fitted.fit(burn_in, warm, limit)
                self._arrange(self._fitted, self._share)
                return fitted.estimate, fitted.persistence, fitted.filtered
            except (FitFailed, InvalidInput) as error:
                message = (
                    "No model could be fitted to this series, so the forecast uses constants that "
                    f"all series share: {error.detail}"
                )
                warnings.append(Notice("member_failed", message))
        self._arrange(None, 1.0)
        nothing = np.empty((0, 0))
        held = np.empty(0, dtype=bool)
        estimate = Estimate(np.empty(0), Sandwich(nothing, nothing), 0.0, held, warnings=warnings)
        return estimate, self._pooled.constants.mixing.persistence, None

    def fit(self, burn_in: int, warm: Floats | None = None) -> Estimated:
        estimate, persistence, of_members = self._fit_members(burn_in, warm)
        assert of_members is None or isinstance(of_members, FilteredEnsemble)
        pool = slice(burn_in, len(self.days))
        filtered = FilteredPooled(self._pooled, of_members, self._share, pool)
        estimate.log_likelihood = filtered.log_likelihood_of_returns(filtered.pool)
        estimate.refuse_unless_finite()
        # The members are held near a forecast that settles, so the mix settles too.
        of_pooled = self._pooled.constants.mixing.persistence
        persistence = self._share * of_pooled + (1 - self._share) * min(persistence, 1.0)
        return Estimated(estimate, persistence, None, filtered)

    def filtered(self, values: Floats, pool: slice) -> FilteredPooled:
        fitted = self._fitted.filtered(values, pool) if self._fitted else None
        return FilteredPooled(self._pooled, fitted, self._share, pool)

    def n_estimated(self) -> int:
        return self._fitted.n_estimated() if self._fitted else 0
