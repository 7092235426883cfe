"""The sections of a study's report."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayesgarch import plots
from bayesgarch.errors import DataError
from bayesgarch.pricing.summary import inside_spreads
from bayesgarch.report.tables import Section, TextTable, tabulated
from bayesgarch.studies import (
    BookBacktest,
    HedgingBacktest,
    PricingRace,
    RiskBacktest,
    StraddleTrading,
    VarianceSwaps,
    VolatilityTiming,
)
from bayesgarch.studies.rolling.results import rows_of, shared_dates

_MODEL = {"model": ("Model", "")}
_ERRORS = {
    "quotes": ("Quotes", ",.0f"),
    "rmse": ("RMSE", "#.3g"),
    "bias": ("Mean error", "+#.2g"),
    "mme": ("MME", "+.3f"),
    "mape": ("MAPE", ".3f"),
    "vol_rmse": ("Volatility RMSE", ".2%"),
    "coverage": ("Mids within the interval", ".0%"),
    "within_spread": ("Out of the money, inside the spread", ".0%"),
    "moe": ("Mean distance outside", "#.3g"),
}
_TESTS = _MODEL | {
    "benchmark": ("Against", ""),
    "difference": ("Difference in loss", "+#.3g"),
    "statistic": ("Statistic", "+.2f"),
    "p_value": ("p-value", ".3f"),
}
_COVERAGE = {
    "probability": ("Tail", ".1%"),
    "hits": ("Hits", ",.0f"),
    "hit_rate": ("Rate", ".2%"),
    "kupiec": ("p-value of the rate", ".3f"),
    "independence": ("p-value of independence", ".3f"),
    "conditional": ("p-value of both", ".3f"),
    "es_ratio": ("Loss / ES on hits", ".2f"),
    "es_test": ("p-value of ES", ".3f"),
    "var_loss": ("Quantile loss", "#.3g"),
    "es_loss": ("Joint loss", ".3f"),
}
_COVERAGE_NOTE = (
    "A small p-value speaks against the model. The tests are Kupiec's of the rate of hits, "
    "Christoffersen's of their independence and of both together, and McNeil and Frey's of ES. "
    "Smaller losses are better; the joint one scores VaR and ES together."
)
_BREAKDOWNS = {
    "moneyness": "strike / spot",
    "maturity": "days to expiry",
    "weeks_since_fit": "weeks since the fit",
    "quarter": "quarter",
}
_MOST_COLUMNS = 12


def contents(study: Any) -> tuple[str, pd.DataFrame, list[Section]]:
    """Return a study's title, the table to download, and its sections."""
    title, sections = _KINDS[type(study)]
    return title, rows_of(study), list(sections(study))


def _tests(study: PricingRace | RiskBacktest | HedgingBacktest, loss: str) -> Iterator[Section]:
    try:
        tests = study.diebold_mariano()
    except DataError:  # Too few dates for a test.
        return
    if len(tests):
        note = f"Diebold-Mariano tests of {loss}, against the best. Positive means worse."
        yield Section(
            "Are the differences real?", [tabulated(tests.reset_index(), _TESTS, 2)], note
        )


def _race(race: PricingRace) -> Iterator[Section]:
    overall = race.errors().sort_values("rmse").reset_index()
    if "within_spread" in overall:
        scored = shared_dates(race.prices, "quote_date")
        shares = inside_spreads(scored).groupby(scored["model"]).mean()
        overall["within_spread"] = overall["model"].astype(str).map(shares)
    note = (
        "Errors are model minus mid, out of sample. MME is the mean of (mid - model) / mid, and "
        "MAPE that of its size. Only a joint fit's interval is meant to cover the market's mids; "
        "the others cover the parameters at most."
    )
    yield Section("Result", [tabulated(overall, _MODEL | _ERRORS)], note)
    yield from _tests(race, "each date's mean squared error")
    note = "Boxes hold the middle half of the errors, and whiskers 90%."
    yield Section("Errors", [plots.error_curves(race), plots.error_boxes(race)], note)
    for by, words in _BREAKDOWNS.items():
        table = race.errors(by)["rmse"].unstack()
        if by == "quarter" and table.shape[1] > _MOST_COLUMNS:
            table, words = race.errors("year")["rmse"].unstack(), "year"
        table = table.iloc[:, :_MOST_COLUMNS].rename(columns=str).loc[overall["model"]]
        columns = _MODEL | {name: (name, "#.3g") for name in table}
        yield Section(f"RMSE by {words}", [tabulated(table.reset_index(), columns)])


def _risk(backtest: RiskBacktest) -> Iterator[Section]:
    table = tabulated(backtest.coverage().reset_index(), _MODEL | _COVERAGE)
    yield Section(
        "VaR and expected shortfall", [table, plots.value_at_risk(backtest)], _COVERAGE_NOTE
    )
    losses = backtest.losses()
    columns = _MODEL | {name: (name.upper().replace("_", " "), "#.4g") for name in losses}
    note = "Mean losses of the variance forecasts. Smaller is better."
    yield Section("Volatility", [tabulated(losses.reset_index(), columns)], note)
    yield from _tests(backtest, "the GMLE loss")


def _hedges(study: HedgingBacktest) -> Iterator[Section]:
    def gains(by: str) -> TextTable:
        table = study.gains(by).rename(columns=lambda name: str(name).capitalize())
        return tabulated(table.reset_index(), _MODEL | {name: (name, "+.3f") for name in table})

    note = (
        "A gain is the share of the squared one-day hedging error of Black-Scholes's delta that a "
        "hedge removes. Below zero, it does worse."
    )
    yield Section("Hedging gain", [gains("type"), plots.hedging_gains(study)], note)
    yield from _tests(study, "each date's squared hedging errors")
    for by, words in (
        ("year", "year"),
        ("delta", "the size of delta"),
        ("maturity", "days to expiry"),
    ):
        yield Section(f"Gain by {words}", [gains(by)])


def _books(study: BookBacktest) -> Iterator[Section]:
    table = tabulated(
        study.coverage().reset_index(), {"book": ("Book", "")} | _MODEL | _COVERAGE, 2
    )
    yield Section("VaR and expected shortfall", [table, plots.book_var(study)], _COVERAGE_NOTE)


def _timing(study: VolatilityTiming) -> Iterator[Section]:
    columns = _MODEL | {
        "risk_aversion": ("Risk aversion", "g"),
        "weight": ("Mean weight", ".2f"),
        "mean": ("Return", ".2%"),
        "volatility": ("Volatility", ".2%"),
        "sharpe": ("Sharpe ratio", ".2f"),
        "certainty_equivalent": ("Certainty equivalent", ".2%"),
        "wealth": ("Final wealth", ",.1f"),
    }
    after, before = (
        tabulated(study.summary(costs=c).reset_index(), columns) for c in (True, False)
    )
    note = f"Returns are annual log returns, for a year of {study.days_per_year:g} days."
    yield Section("After costs", [after, plots.wealth(study)], note)
    yield Section("Before costs", [before])


def _straddles(study: StraddleTrading) -> Iterator[Section]:
    columns = _MODEL | {name: (name.capitalize(), ",.0f") for name in ("trades", "buys", "sells")}
    columns |= {"mean": ("Mean", "+.2f"), "sd": ("SD", ".2f"), "t_ratio": ("t-ratio", "+.2f")}
    after, before = (
        tabulated(study.summary(costs=c).reset_index(), columns) for c in (True, False)
    )
    note = "Returns are weekly, in percent of the premium. No margin is charged."
    yield Section("After costs", [after, plots.straddle_returns(study)], note)
    yield Section("Before costs", [before])


def _swaps(study: VarianceSwaps) -> Iterator[Section]:
    columns = _MODEL | {
        "months": ("Months", "g"),
        "swaps": ("Swaps", ",.0f"),
        "bias": ("Mean error", "+.4f"),
        "rmse": ("RMSE", ".4f"),
        "above": ("Strikes above the outcome", ".0%"),
    }
    table = tabulated(study.summary().reset_index(), columns)
    note = "Errors are the strike minus the realized variance, annual and decimal."
    yield Section("Result", [table, plots.swap_strikes(study)], note)


_KINDS: dict[type, tuple[str, Any]] = {
    PricingRace: ("Pricing race", _race),
    RiskBacktest: ("Risk backtest", _risk),
    HedgingBacktest: ("Hedging backtest", _hedges),
    BookBacktest: ("Backtest of books' VaR", _books),
    VolatilityTiming: ("Volatility timing", _timing),
    StraddleTrading: ("Straddle trading", _straddles),
    VarianceSwaps: ("Variance swaps", _swaps),
}
