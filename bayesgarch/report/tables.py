"""The report's tables, as text ready for the page."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesgarch.forecasting.reversion import persistence
from bayesgarch.models.parameters.space import ParameterSpace
from bayesgarch.numerics.arrays import evenly_spaced
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.summary import by_expiry, error_summary, side_by_side, telling_strikes
from bayesgarch.priors.prior import without

#: Longer chains are thinned on the page; the CSV always has every row.
MOST_ROWS = 3000
_MOST_HORIZONS, _SCORED_DAYS = 22, 10


class TextTable(NamedTuple):
    """Headings and cells. The first `labels` columns are words, and the rest numbers."""

    head: list[str]
    rows: list[list[str]]
    labels: int = 1
    #: A column that stands out from those beside it.
    key: int = -1


class Section(NamedTuple):
    """A heading, tables and pictures, and a note below them."""

    heading: str
    parts: list[TextTable | Figure]
    note: str = ""


def posterior(fit: Fit) -> TextTable:
    """Tabulate the parameters."""
    summary = fit.summary().reset_index()
    if not fit.is_sampled:
        point = {"parameter": ("Parameter", ""), "mean": ("Value", ".5g")}
        errors = {"sd": ("Standard error", "#.3g"), "robust_sd": ("Robust", "#.3g")}
        return tabulated(summary, point | (errors if "robust_sd" in summary else {}))
    columns = {
        "parameter": ("Parameter", ""),
        "mean": ("Mean", "#.4g"),
        "sd": ("SD", "#.3g"),
        "lower": ("5%", "#.4g"),
        "upper": ("95%", "#.4g"),
        "ess_bulk": ("ESS", ",.0f"),
        "r_hat": ("R-hat", ".3f"),
    }
    return tabulated(summary, columns)


def prior(fit: Fit) -> TextTable | None:
    """List the prior's densities."""
    if fit.prior is None:
        return None
    extras = fit.sample.extras
    densities = ParameterSpace(fit.model, without(fit.prior, extras), fit.history).describe()
    densities |= {name: repr(fit.prior.densities[name]) for name in extras}
    return TextTable(["Parameter", "Density"], [list(each) for each in densities.items()], labels=2)


def durations(fit: Fit) -> TextTable:
    """Tabulate how long regimes last."""
    table = fit.regime_durations().assign(now=fit.regime_probabilities().iloc[-1]).reset_index()
    columns = {
        "regime": ("Regime", ""),
        "median": ("Expected spell, days", ",.1f"),
        "lower": ("5%", ",.1f"),
        "upper": ("95%", ",.1f"),
        "share": ("Share of time", ".0%"),
        "now": ("Probability on the last day", ".0%"),
    }
    return tabulated(table, columns)


def half_lives(fit: Fit) -> TextTable:
    """Tabulate how long each component of the variance lasts."""
    names, speeds = list(fit.model.equation.component_names), persistence(fit)
    table = speeds.loc[[f"half_life_{name}" for name in names]].assign(
        component=names, rate=[speeds.loc[f"persistence_{name}", "median"] for name in names]
    )
    columns = {
        "component": ("Component", ""),
        "rate": ("Persistence", ".4f"),
        "median": (f"Half-life, {fit.history.clock.period.noun}s", ",.1f"),
    }
    band = {"lower": ("5%", ",.1f"), "upper": ("95%", ",.1f")}
    return tabulated(table, columns | (band if fit.is_sampled else {}))


def scores(fit: Fit) -> TextTable | None:
    """Tabulate the last days that the parameters learnt from."""
    if fit.scores is None:
        return None
    rows = fit.scores.tail(_SCORED_DAYS)
    columns = {
        "day": ("Day", ""),
        "return": ("Return", "+#.3g"),
        "log_score": ("Log score", ".2f"),
        "surprise": ("Surprise", "+.2f"),
    }
    return tabulated(rows.assign(day=rows.index.astype(str)), columns)


def evidence(comparison: pd.DataFrame) -> TextTable:
    """Tabulate a comparison of models."""
    columns = {
        "model": ("Model", ""),
        "evidence": ("Evidence against", ""),
        "log_marginal_likelihood": ("Log marginal likelihood", ",.2f"),
        "mcse": ("Error", ".2f"),
        "laplace": ("By Laplace", ",.2f"),
        "bayes_factor": ("Bayes factor", ".3g"),
        "bic": ("BIC", ",.1f"),
        "probability": ("Probability", ".1%"),
    }
    return tabulated(comparison.reset_index(), columns, labels=2)


def window_warnings(warnings: pd.DataFrame) -> TextTable | None:
    """List each model's warnings, counting together those that begin alike."""
    if warnings.empty:
        return None
    kind = warnings["warning"].str.replace(r"[\d.,]+", "", regex=True).str[:30]
    groups = warnings.groupby(["model", kind.rename("kind")], sort=False)
    table = groups.agg(example=("warning", "first"), windows=("fit_date", "nunique"))
    columns = {
        "model": ("Model", ""),
        "example": ("For example", ""),
        "windows": ("Windows", ",.0f"),
    }
    return tabulated(table.reset_index(), columns, labels=2)


def errors(table: pd.DataFrame) -> TextTable:
    """Tabulate errors against quotes."""
    money = _money_format(table)
    columns = {
        "index": ("Expiry", ""),
        "quotes": ("Quotes", ",.0f"),
        "mean": ("Mean error", f"+{money}"),
        "rmse": ("RMSE", money),
        "vol_rmse": ("Volatility RMSE", ".2%"),
        "within_spread": ("Out of the money, inside the spread", ".0%"),
    }
    return tabulated(error_summary(table).reset_index(), columns)


def prices(table: pd.DataFrame) -> list[tuple[str, TextTable]]:
    """Tabulate the prices of each expiry, with calls and puts side by side."""
    money, parts = _money_format(table), by_expiry(table)
    has_spreads = "bid" in table and table["bid"].notna().any()
    quotes = (
        {"bid": ("bid", money), "ask": ("ask", money)} if has_spreads else {"mid": ("mid", money)}
    )
    own = {
        "price": ("price", money),
        "mcse": ("error (MC)", f",.{_decimals(table) + 1}f"),
        "lower": ("lower", money),
        "upper": ("upper", money),
        "implied_vol": ("vol", ".2%"),
        "hedge_delta": ("hedge delta", ".3f"),
    }
    if table.attrs.get("pricing", {}).get("paths") is None:
        del own["mcse"]
    shown = quotes | own
    calls, puts = (
        {f"{side}_{name}": (f"{side.title()} {head}", spec) for name, (head, spec) in shown.items()}
        for side in ("call", "put")
    )
    tables = []
    for name, rows in parts:
        paired = side_by_side(
            telling_strikes(rows) if len(table) > MOST_ROWS else rows, list(shown)
        )
        if len(table) > MOST_ROWS:
            paired = paired.iloc[evenly_spaced(len(paired), max(MOST_ROWS // 2 // len(parts), 1))]
        grid = tabulated(paired, calls | {"strike": ("Strike", ",.10g")} | puts, 0)
        root = rows["root"].iloc[0] if "root" in rows else None
        name += f" ({root})" if isinstance(root, str) and root not in name else ""
        tables.append((name, grid._replace(key=grid.head.index("Strike"))))
    return tables


def forecasts(table: pd.DataFrame) -> TextTable:
    """Tabulate what `forecast` returned."""
    spec, dated = "#.3g", table["target"].dtype.kind == "M"
    columns = {"horizon": ("Steps ahead", "")} | ({"target": ("Date", "%Y-%m-%d")} if dated else {})
    columns |= {
        "volatility": ("That step's volatility", spec),
        "volatility_lower": ("Lower", spec),
        "volatility_upper": ("Upper", spec),
        "cumulative_volatility": ("Volatility so far", spec),
    }
    columns |= tail_columns(table.attrs["forecast"]["probabilities"], spec)
    rows = table.reset_index()
    kept = np.unique(np.geomspace(1, len(rows), _MOST_HORIZONS).round()).astype(int) - 1
    rows = rows if len(rows) <= _MOST_HORIZONS else rows.iloc[kept]
    return tabulated(rows, columns, 1 + dated)


def tail_columns(probabilities: Iterable[float], spec: str) -> dict[str, tuple[str, str]]:
    """Return the headings and formats of VaR and ES."""
    return {
        f"{name.lower()}_{p}": (f"{name}, {100 * p:g}%", spec)
        for p in probabilities
        for name in ("VaR", "ES")
    }


def _decimals(table: pd.DataFrame) -> int:
    forward = table["forward"].median()
    return 2 if forward >= 50 else 3 if forward >= 5 else 5


def _money_format(table: pd.DataFrame) -> str:
    return f",.{_decimals(table)}f"


def tabulated(
    frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]], labels: int = 1
) -> TextTable:
    """Show the columns that are there, each with its heading and format."""
    present = {name: each for name, each in columns.items() if name in frame}
    cells = [[_cell(value, spec) for value in frame[name]] for name, (_, spec) in present.items()]
    rows = [list(row) for row in zip(*cells, strict=True)]
    return TextTable([heading for heading, _ in present.values()], rows, labels)


def _cell(value: Any, spec: str) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if not spec or isinstance(value, str):
        return str(value)
    if isinstance(value, pd.Timestamp):
        return format(value, spec)
    return format(value, spec.replace("+", "+z") if "+" in spec else f"z{spec}").removesuffix(".")
