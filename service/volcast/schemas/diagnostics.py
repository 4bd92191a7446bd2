"""Diagnostics of a fit. A figure that does not apply, or is not finite, is null."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pydantic import Field

from volcast.schemas.common import Answer, Number, Warning
from volcast.schemas.tables import Tabular, frame_of

if TYPE_CHECKING:
    import pandas as pd


class StdErrors(Answer):
    hessian: Number
    outer_product: Number
    sandwich: Number


class Roots(Answer):
    holds: bool
    roots: list[Number] = Field(description="Moduli, smallest first. All above 1 if it holds.")


class NewsImpact(Answer):
    z: list[float]
    impact: list[Number] = Field(description="The change in tomorrow's log variance.")
    rho: Number = Field(description="The correlation of z with the proxy's surprise.")
    rho_down: Number = Field(description="The same where z < 0.")
    rho_up: Number = Field(description="The same where z > 0.")


class CumulativeShape(Answer):
    horizon: int
    skewness: Number
    kurtosis: Number


class Test(Answer):
    statistic: Number
    p_value: Number


class ChiSquareTest(Test):
    degrees_of_freedom: int


class SignBias(Answer):
    sign: Test
    negative_size: Test
    positive_size: Test
    joint: ChiSquareTest


class Shape(Answer):
    skewness: Number
    kurtosis: Number = Field(description="3 for a normal.")
    tail_index: Number = Field(description="Hill's.")


class Residuals(Shape):
    autocorrelations: list[Number] = Field(description="At lags 1 to 20.")
    squared_autocorrelations: list[Number]
    ljung_box: ChiSquareTest
    squared_ljung_box: ChiSquareTest
    arch_lm: ChiSquareTest
    sign_bias: SignBias


class Efficiency(Answer):
    """How many days of returns one day of the proxy is worth, under each estimator."""

    proxy: str
    gaussian: Number
    log_gaussian: Number


class Diagnostics(Answer, Tabular):
    fit: int
    std_errors: dict[str, StdErrors]
    log_likelihood: float
    partial_log_likelihood: Number = Field(description="Of the returns alone.")
    aic: float
    bic: float
    persistence: float
    half_life: Number = Field(description="In days: log ½ / log persistence.")
    slowest_half_life: Number = Field(description="From the root nearest the unit circle.")
    long_run_volatility: Number
    implied_kurtosis: Number = Field(description="Of a day's return, if the shocks are normal.")
    stationarity: Roots | None
    invertibility: Roots | None
    news_impact: NewsImpact
    cumulative_returns: list[CumulativeShape]
    returns: Shape
    residuals: Residuals
    efficiency: Efficiency | None
    paper_parameters: Mapping[str, Number] | None = Field(
        description="Visser's τ, γ and β of GARCH."
    )

    def to_frame(self) -> "pd.DataFrame":
        """The single figures and the residuals' tests, as a pandas DataFrame."""
        figures = {name: value for name, value in self if isinstance(value, float)}
        figures |= {
            f"residual_{name}": value for name, value in self.residuals if isinstance(value, float)
        }
        rows = [{"name": name, "value": value} for name, value in figures.items()]
        tests = {name: test for name, test in self.residuals if isinstance(test, Test)}
        tests["sign_bias"] = self.residuals.sign_bias.joint
        rows += [{"name": n, "value": t.statistic, "p_value": t.p_value} for n, t in tests.items()]
        return frame_of(rows, "name")


class LikelihoodRatio(Answer):
    fit: int = Field(description="The larger of the two.")
    restricted_fit: int
    statistic: float
    degrees_of_freedom: int
    restrictions: list[str] = Field(description="The parameters that the smaller fit sets to 0.")
    weights: list[float] | None = Field(description="Of the χ²(1) variables in the null law.")
    p_value: Number = Field(description="Right even if the shocks are not normal.")
    chi_square_p_value: float = Field(description="Right only if they are.")
    warnings: list[Warning]
