"""A fit's parts as the contents of a file, and back; `docs/files.md` gives the format."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgarch._files import PathLike
from bayesgarch._records import decode, encode
from bayesgarch.data.history import History, InputRules
from bayesgarch.errors import FitFileError
from bayesgarch.models.base import Model
from bayesgarch.numerics import black
from bayesgarch.posterior.contents import Contents
from bayesgarch.posterior.groups import Groups, all_groups
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.netcdf import read_file, write_file
from bayesgarch.posterior.records import Calibration, Trace
from bayesgarch.posterior.sample import Sample

# The groups that `Fit.add_log_likelihood` and its like add.
_REQUESTED = ("log_likelihood", "posterior_predictive", "prior", "prior_predictive")
# The fields of a history, and of a calibration, that the groups or the model hold.
_SERIES = ("values", "dates", "realized", "inputs", "input_rules")
_TABLES = {"table": "calibration", "daily": "calibration_daily"}


def save_contents(fit: Contents, path: PathLike) -> None:
    """Write a fit atomically."""
    groups, history = all_groups(fit), fit.history
    description = {
        "model": encode(fit.model),
        "prior": encode(fit.prior),
        "parameters": list(fit.draws),
        "origin": encode(fit.origin),
        "estimate": encode(fit.estimate),
        "history": _fields_but(history, _SERIES),
        "warnings": fit.warnings,
        "variance_premium": fit.risk_neutral.variance_premium,
    }
    description["history"]["last_date"] = history.last_date and (
        history.last_date.isoformat().removesuffix("T00:00:00")
    )
    if history.inputs is not None:
        dates, values = history.inputs.index.to_numpy(), history.inputs.to_numpy(float)
        groups["inputs"] = xr.Dataset({"inputs": (("date", "input"), values)}, {"date": dates})
    if (paths := fit.trace.packed_paths) is not None:
        groups["regime_paths"] = xr.Dataset({"packed": (("chain", "draw", "byte"), paths)})
    if (pool := fit.risk_neutral.shock_pool) is not None:
        groups["shocks"] = xr.Dataset({"shocks": (("day", "shock"), pool)})
    optional = {"quotes": fit.quotes, "scores": fit.scores}
    tables = {name: table for name, table in optional.items() if table is not None}
    if fit.calibration is not None:
        description["calibration"] = _fields_but(fit.calibration, _TABLES)
        tables |= {group: getattr(fit.calibration, name) for name, group in _TABLES.items()}
    description["columns"] = {group: list(table) for group, table in tables.items()}
    groups |= {group: _as_dataset(table) for group, table in tables.items()}
    write_file(path, description, groups)


def load_contents(path: PathLike) -> dict[str, Any]:
    """Return the fields of the `Contents` in a file of this or any earlier format."""
    version, description, groups = read_file(path)
    try:
        if version == 1:
            _upgrade_format_1(description, groups)
        return _fields(description, groups)
    except (LookupError, TypeError, ValueError) as error:
        raise FitFileError(f"{path} cannot be opened: {error}.") from error


def _upgrade_format_1(description: dict[str, Any], groups: Groups) -> None:
    """Fill in what format 1 left out, and move what it kept apart for each kind of fit."""
    if "parameters" not in description:
        description["parameters"] = list(decode(description["model"]).layout.columns)
    description.setdefault("variance_premium", 0.0)
    description.setdefault("columns", {})
    if "joint" in description:
        description["columns"]["quotes"] = description["joint"]["columns"]
    if "calibration_shocks" in groups:
        groups["shocks"] = groups.pop("calibration_shocks")
    description["history"]["start_returns"] = decode(description["origin"]).returns


def _fields(description: dict[str, Any], groups: Groups) -> dict[str, Any]:
    def array(group: str, name: str) -> Any:
        return groups[group][name].to_numpy() if group in groups else None

    model = decode(description["model"])
    draws = {name: array("posterior", name) for name in description["parameters"]}
    tables = {name: _as_table(groups[name], kept) for name, kept in description["columns"].items()}
    stats = {str(name): array("sample_stats", str(name)) for name in groups.get("sample_stats", ())}
    calibration, extras = None, {}
    if isinstance(model, Model):
        if missing := model.layout.columns.keys() - draws.keys():
            raise LookupError(f"{model.label} now has {missing.pop()}, which the file has not")
        extras = Sample(draws, model.layout).extras
        if extras and "quotes" not in tables:
            raise LookupError(f"it has {next(iter(extras))}, which {model.label} no longer has")
    if "calibration" in description:
        kept = {name: tables[group] for name, group in _TABLES.items()}
        calibration = Calibration(**_with_tuples(description["calibration"]), **kept)
    premium = description["variance_premium"]
    history = _history(model, _with_tuples(description["history"]), groups)
    return {
        "model": model,
        "prior": decode(description["prior"]),
        "draws": draws,
        "history": history,
        "origin": decode(description["origin"]),
        "warnings": tuple(description["warnings"]),
        "trace": Trace(stats, array("regime_paths", "packed")),
        "risk_neutral": RiskNeutral.of_draws(extras, array("shocks", "shocks"), premium),
        "estimate": decode(description["estimate"]),
        "calibration": calibration,
        "quotes": _with_carry(tables["quotes"]) if "quotes" in tables else None,
        "scores": tables["scores"].rename_axis(history.index.name) if "scores" in tables else None,
        "_requested": {name: groups[name] for name in _REQUESTED if name in groups},
    }


def _with_carry(quotes: pd.DataFrame) -> pd.DataFrame:
    """Recover the discount factors, which format 1 left out, from mids and volatilities."""
    if "discount" in quotes:
        return quotes
    strike, sign = quotes["strike"] / quotes["forward"], np.where(quotes["type"] == "call", 1, -1)
    value = black.time_value(strike, quotes["market_vol"] * np.sqrt(quotes["years"]))
    undiscounted = quotes["forward"] * (value + np.maximum(sign * (1 - strike), 0))
    return quotes.assign(discount=quotes["mid"] / undiscounted, basis=np.nan)


def _history(model: Any, stated: dict[str, Any], groups: Groups) -> History:
    def dates_of(dataset: xr.Dataset) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(dataset["date"], name="date").as_unit("ns")

    observed, inputs = groups["observed_data"], None
    if "inputs" in groups:
        values, names = groups["inputs"]["inputs"].to_numpy(), list(model.equation.input_names)
        inputs = pd.DataFrame(values, dates_of(groups["inputs"]), names)
    last_date = stated["last_date"] and pd.Timestamp(stated["last_date"]).as_unit("ns")
    return History(
        **stated | {"last_date": last_date},
        values=observed["returns"].to_numpy(),
        dates=dates_of(observed) if "date" in observed.dims else None,
        realized=observed["realized"].to_numpy() if "realized" in observed else None,
        inputs=inputs,
        input_rules=InputRules() if inputs is None else model.equation.input_rules,
    )


def _fields_but(record: Any, left_out: Iterable[str]) -> dict[str, Any]:
    names = [each.name for each in dataclasses.fields(record) if each.name not in left_out]
    return {name: getattr(record, name) for name in names}


def _with_tuples(stated: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(each) if isinstance(each, list) else each for name, each in stated.items()}


def _as_dataset(table: pd.DataFrame) -> "xr.Dataset":
    """Return a table as a group that a file can hold."""

    def storable(values: Any) -> Any:
        array = np.asarray(values)
        return array if array.dtype.kind in "iufM" else array.astype(str)

    columns = {name: ("row", storable(table[name])) for name in table}
    return xr.Dataset(columns, coords={"row": storable(table.index)})


def _as_table(dataset: "xr.Dataset", columns: list[str]) -> pd.DataFrame:
    """Undo `_as_dataset`."""
    values = {name: dataset[name].to_numpy() for name in columns}
    return pd.DataFrame(values, index=dataset["row"].to_numpy())
