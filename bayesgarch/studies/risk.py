"""The rolling backtest of VaR, expected shortfall and volatility forecasts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesgarch._checks import check_choice, check_count, check_tail_probabilities
from bayesgarch._files import PathLike
from bayesgarch.data.options.selection import QuoteFilter
from bayesgarch.data.periods import USUAL_YEAR, periods_a_year
from bayesgarch.diagnostics.accuracy import against_benchmark
from bayesgarch.diagnostics.losses import daily_losses
from bayesgarch.errors import DataError, InputError
from bayesgarch.forecasting.api import LONGEST_HORIZON, forecast
from bayesgarch.posterior.fit import Fit
from bayesgarch.studies.entrants import Entrant, as_entrants
from bayesgarch.studies.executors import Running
from bayesgarch.studies.market import dated_prices, known_values, optional_quotes, span_of
from bayesgarch.studies.rolling.driver import roll
from bayesgarch.studies.rolling.results import Study, add_settings, shared_dates
from bayesgarch.studies.rolling.schedule import first_start, refit_dates, schedule_of
from bayesgarch.studies.rolling.scores import daily_lags, tail_losses, var_coverage
from bayesgarch.studies.rolling.windows import Inputs, StudyDay, forecast_calendar
from bayesgarch.studies.volatility import known_volatility


@dataclass(frozen=True, eq=False, repr=False)
class RiskBacktest(Study):
    """The result of `risk_backtest`. It also has `fits`, `failures`, `warnings` and `settings`.

    Attributes
    ----------
    forecasts
        A row per `model` and `origin`, in percent log returns over the whole horizon: the `target`
        date, `volatility`, ``var_<p>`` and ``es_<p>``, then the `outcome` and the variance `proxy`.
    probabilities
        The tail probabilities p.
    """

    forecasts: pd.DataFrame
    probabilities: tuple[float, ...]

    _rows = "forecasts"

    def coverage(self) -> pd.DataFrame:
        """Test each model's VaR and ES, on the dates that all models share.

        By `model` and `probability`: the `forecasts`, `hits` and `hit_rate`; the p-values of
        `kupiec`, of `independence` and of both together (`conditional`); the mean loss over ES on
        the days of a hit (`es_ratio`, which should be one) and the p-value of a t-test of that
        (`es_test`, after McNeil and Frey 2000); and the mean `var_loss` (pinball) and `es_loss`
        (Patton, Ziegel and Chen 2019), of which smaller is better.
        """
        return var_coverage(self._shared(), ["model"], self.probabilities)

    def losses(self) -> pd.DataFrame:
        """Average the `daily_losses` of each model's variance. Smaller is better."""
        table = self._shared()
        return _variance_losses(table).groupby(table["model"], sort=False).mean()

    def diebold_mariano(self, benchmark: str | None = None, *, loss: str = "gmle") -> pd.DataFrame:
        """Test each model against a benchmark, by default the one with the least loss.

        `loss` is a column of `losses`, or ``"var_<p>"`` or ``"es_<p>"`` for those of `coverage`. A
        positive statistic means that the model is worse.
        """
        table = self._shared()
        tails = [
            tail_losses(table, p).set_axis([f"var_{p}", f"es_{p}"], axis=1)
            for p in self.probabilities
        ]
        losses = pd.concat([_variance_losses(table), *tails], axis=1)
        chosen = table.assign(loss=losses[check_choice("loss", loss, list(losses))])
        by_date = chosen.pivot(index="origin", columns="model", values="loss")
        return against_benchmark(by_date[table["model"].unique()], benchmark, daily_lags(by_date))

    def _shared(self) -> pd.DataFrame:
        return shared_dates(self.forecasts, "origin")


def _variance_losses(table: pd.DataFrame) -> pd.DataFrame:
    variance, proxy = table["volatility"].to_numpy() ** 2, table["proxy"].to_numpy()
    return daily_losses(variance, proxy, units="percent").set_axis(table.index)


@dataclass(frozen=True)
class _Forecaster:
    horizon: int
    probabilities: tuple[float, ...]
    paths: int

    def __call__(self, fit: Fit, day: StudyDay) -> pd.DataFrame:
        if fit.kind != "log":
            raise InputError("The backtest scores log returns, so leave out the setting kind.")
        last = forecast(
            fit,
            self.horizon,
            probabilities=self.probabilities,
            level=None,
            shocks=day.shocks,
            calendar=forecast_calendar(fit),
            paths=self.paths,
            seed=day.seed,
            cores=1,
        ).iloc[-1]
        names = [f"{measure}_{p}" for p in self.probabilities for measure in ("var", "es")]
        return pd.DataFrame([{"volatility": last["cumulative_volatility"], **last[names]}])

    def gaussian(self, daily: pd.Series) -> pd.DataFrame:
        """Return the forecasts of a normal law with no mean, from daily percent volatilities."""
        columns = {"volatility": daily * math.sqrt(self.horizon)}
        for p in self.probabilities:
            score = -special.ndtri(p)
            columns[f"var_{p}"] = score * columns["volatility"]
            columns[f"es_{p}"] = (
                math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi) / p * columns["volatility"]
            )
        return pd.DataFrame(columns).rename_axis("date").reset_index()


def risk_backtest(
    prices: Any,
    *,
    models: Any = ("garch", "gjr", "gjr-t"),
    start: Any = None,
    end: Any = None,
    horizon: int = 1,
    probabilities: float | Iterable[float] = (0.01, 0.05),
    realized: Any = None,
    proxy: Any = None,
    days_per_year: float = USUAL_YEAR,
    quotes: Any = None,
    rate: Any = None,
    dividend_yield: Any = 0.0,
    quote_filter: QuoteFilter | str | None = "auto",
    window: int | None = 2000,
    refit: Any = "monthly",
    paths: int = 2**15,
    seed: int | None = None,
    executor: Any = None,
    cores: int | None = None,
    cache: bool | PathLike = True,
    progress: bool | None = None,
) -> RiskBacktest:
    """Forecast volatility, VaR and ES from each close, and compare them with what followed.

    Parameters
    ----------
    prices, realized, window, refit
        As for `pricing_race`; a number for `refit` counts trading days.
    models
        Return models, as for `pricing_race`. A dict may also hold a Series of annual, decimal
        volatilities such as ``vix / 100``, which gets normal quantiles and a mean of zero.
    start, end
        The first and last dates of the returns to forecast. By default they start after one window.
    horizon
        Trading days. Forecasts are made that far apart, so that their periods do not overlap.
    probabilities, paths
        As for `forecast`.
    proxy
        Each day's variance by date, in squared percent. By default, the squared return.
    days_per_year
        Turns a Series of annual volatilities into daily ones.
    quotes, rate, dividend_yield, quote_filter
        For models that are fitted to options, as for `pricing_race`.
    seed, executor, cores, cache, progress
        As for `pricing_race`.

    Examples
    --------
    >>> test = bg.studies.risk_backtest(bg.datasets.sp500(), models=["ml-gjr"], start="2018-10",
    ...                                 refit="quarterly", cores=1)
    >>> test.coverage()["forecasts"].tolist()
    [63, 63]
    """
    sources, closes = as_entrants(models), dated_prices(prices)
    horizon = check_count("horizon", horizon, most=LONGEST_HORIZON)
    paths = check_count("paths", paths)
    forecaster = _Forecaster(horizon, tuple(check_tail_probabilities(probabilities, paths)), paths)
    entrants = {name: each for name, each in sources.items() if isinstance(each, Entrant)}
    if market := [name for name, each in entrants.items() if each.is_market_model]:
        raise InputError(f"{market[0]} has no model of returns, so it cannot forecast them.")
    outcomes = _outcomes(closes, proxy, horizon, start, end, window)
    origins = outcomes.index
    book = optional_quotes(quotes, closes, quote_filter, rate, dividend_yield)
    schedule = schedule_of(refit_dates(refit, closes.index, origins[0]), origins, same_day=True)
    inputs = Inputs(closes, window, realized, book)
    running = Running(executor, cores, cache, progress)
    rows, fields = roll(entrants, inputs, schedule, forecaster, seed, running)
    root = math.sqrt(periods_a_year(days_per_year, closes.index))
    tables = [
        rows[rows["model"] == name]
        if name in entrants
        else forecaster.gaussian(100 * known_volatility(name, each, origins) / root).assign(
            model=name
        )
        for name, each in sources.items()
    ]
    table = pd.concat([each for each in tables if len(each)], ignore_index=True)
    table = table.rename(columns={"date": "origin"}).join(outcomes, on="origin")
    leading = ["model", "origin", "target"]
    return RiskBacktest(
        **add_settings(
            fields, sources, origins, horizon=f"{horizon} trading day{'s' * (horizon > 1)}"
        ),
        forecasts=table[[*leading, *table.columns.drop(leading)]],
        probabilities=forecaster.probabilities,
    )


def _outcomes(
    closes: pd.Series, proxy: Any, horizon: int, start: Any, end: Any, window: int | None
) -> pd.DataFrame:
    """Return the target date, the return and the variance proxy that follow each origin."""
    returns = 100 * np.log(closes).diff().iloc[1:]
    start = first_start(closes, window, 1) if start is None else start
    days = span_of(start, end, returns.index, "returns")
    days = days[: len(days) // horizon * horizon]
    if len(days) < 2 * horizon:
        raise DataError(f"A backtest needs at least two periods of {horizon} trading days.")
    squares = returns[days] ** 2 if proxy is None else known_values("proxy", proxy).reindex(days)
    if squares.isna().any():
        raise DataError(f"proxy has no value on {squares.isna().idxmax():%Y-%m-%d}.")
    columns = {
        "target": days[horizon - 1 :: horizon],
        "outcome": returns[days].to_numpy().reshape(-1, horizon).sum(axis=1),
        "proxy": squares.to_numpy().reshape(-1, horizon).sum(axis=1),
    }
    return pd.DataFrame(columns, closes.index[closes.index.get_indexer(days[::horizon]) - 1])
