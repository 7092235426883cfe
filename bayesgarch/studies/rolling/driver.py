"""The driver of every rolling study: fit on a window, then carry the fit through later days."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgarch._checks import check_count
from bayesgarch.errors import DataError, InputError, StudyWarning, warn
from bayesgarch.numerics.random import resolve_seed
from bayesgarch.studies.entrants import Entrant
from bayesgarch.studies.executors import Running, run_tasks
from bayesgarch.studies.market import known_values
from bayesgarch.studies.rolling.schedule import LEAST_WINDOW, SHORT_WINDOW, FitSchedule
from bayesgarch.studies.rolling.windows import Inputs, Observer, Window, cut_window


def roll(
    entrants: Mapping[str, Entrant],
    inputs: Inputs,
    schedule: FitSchedule,
    observer: Observer | Mapping[str, Observer],
    seed: int | None,
    running: Running,
    *,
    sampling: FitSchedule | None = None,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the observer's rows, with `model`, `fit_date` and `date`, and a `Study`'s fields.

    A joint posterior is sampled on the `sampling` schedule, if there is one, and then takes in the
    quotes of each day that it serves. Each entrant may have an observer of its own.
    """
    inputs, seed = _checked(entrants, inputs), resolve_seed(0 if seed is None else seed)
    window = _window_sizes(entrants, inputs, schedule)
    own = {
        name: sampling if sampling and each.method == "joint" else schedule
        for name, each in entrants.items()
    }
    keys = [(name, date) for name in entrants for date in own[name]]

    def windows() -> Iterator[Window]:
        for name, date in keys:
            served, follows = own[name][date], own[name] is sampling
            looks = observer[name] if isinstance(observer, Mapping) else observer
            yield cut_window(
                entrants[name], inputs, date, served, looks, seed, follows_quotes=follows
            )

    tables, fits, failures, warnings = [], [], [], []
    for (name, date), result in zip(keys, run_tasks(windows(), len(keys), running), strict=True):
        if isinstance(result, str):
            failures.append((name, date, result))
            continue
        fits += [(name, date, *each) for each in result.attrs["estimates"].items()]
        warnings += [(name, date, each) for each in result.attrs["warnings"]]
        result.attrs = {}
        tables.append(result.assign(model=name))
    if failures:
        name, date, error = failures[0]
        first = f"The first is {name} on {date:%Y-%m-%d}: {error}"
        if not tables:
            raise DataError(f"Every window failed. {first}")
        warn(f"{len(failures):,} of {len(keys):,} windows failed. {first}", StudyWarning)
    fields = {
        "fits": pd.DataFrame(fits, columns=["model", "fit_date", "parameter", "value"]),
        "failures": pd.DataFrame(failures, columns=["model", "fit_date", "error"]),
        "warnings": pd.DataFrame(warnings, columns=["model", "fit_date", "warning"]),
        "settings": {
            "Returns in a fit": window,
            "Fit dates": str(len(schedule)),
            "Seed": str(seed),
            **_assumed_known(entrants),
        },
    }
    empty = pd.DataFrame(columns=["model", "fit_date", "date"])
    return (pd.concat(tables, ignore_index=True) if tables else empty), fields


def fitted_only(sources: dict[str, Any]) -> dict[str, Entrant]:
    """Refuse a series of volatilities where only models will do."""
    for name, each in sources.items():
        if not isinstance(each, Entrant):
            raise InputError(f"{name!r} is a series, but this study takes only models.")
    return sources


def _assumed_known(entrants: Mapping[str, Entrant]) -> dict[str, str]:
    """Say what each model with regressors or events was told of the future."""
    stated = {}
    for name, entrant in entrants.items():
        if given := entrant.covariates.given:
            known = ["the dates of all events"] * ("events" in given)
            if given.keys() - {"events"}:
                known.append(
                    f"{'the next' if entrant.hides_regressors else 'every'} day's regressors"
                )
            stated[f"Known in advance to {name}"] = " and ".join(known).capitalize()
    return stated


def _checked(entrants: Mapping[str, Entrant], inputs: Inputs) -> Inputs:
    for name, entrant in entrants.items():
        if entrant.quote_dates and inputs.quotes is None:
            raise InputError(f"{name} is fitted to options, so pass quotes=.")
        if entrant.needs_realized and inputs.realized is None:
            raise InputError(f"{name} needs realized=, the daily realized variances.")
    window = None if inputs.window is None else check_count("window", inputs.window, LEAST_WINDOW)
    realized = None if inputs.realized is None else known_values("realized", inputs.realized)
    if realized is not None:
        ratio = realized.mean() / ((100 * np.log(inputs.prices).diff()) ** 2).mean()
        if not 1 / 30 < ratio < 30:
            raise DataError(
                f"realized is {ratio:.2g} times the size of the squared returns. Give daily "
                "variances in squared percent: those of decimal returns times 10,000."
            )
    return inputs._replace(window=window, realized=realized)


def _window_sizes(entrants: Mapping[str, Entrant], inputs: Inputs, schedule: FitSchedule) -> str:
    """Say how many returns the fits get, and warn if the prices begin too late to fill a window."""
    sizes = inputs.prices.index.get_indexer([min(schedule), max(schedule)])
    least, most = np.minimum(sizes, sizes if inputs.window is None else inputs.window).tolist()
    uses_returns = not all(each.is_market_model for each in entrants.values())
    if uses_returns and inputs.window is not None and least < min(inputs.window, SHORT_WINDOW):
        warn(
            f"The first fit has only {least} returns, not the window's {inputs.window:,}. Pass "
            "earlier prices, or a later start.",
            StudyWarning,
        )
    return f"{most:,}" if least == most else f"From {least:,} to {most:,}"
