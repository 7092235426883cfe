"""A fit as labelled groups. This is the only module that touches ArviZ."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesgarch._version import __version__
from bayesgarch.data.realized_history import RealizedHistory
from bayesgarch.errors import InputError
from bayesgarch.models.parts import observations
from bayesgarch.models.paths import draw_noise, simulate
from bayesgarch.models.space import ParameterSpace
from bayesgarch.numerics.arrays import Floats
from bayesgarch.numerics.random import stream
from bayesgarch.posterior.regimes import unpack

if TYPE_CHECKING:
    import xarray as xr

    from bayesgarch.posterior.fit import Fit

Groups = dict[str, "xr.Dataset"]

_PARAMETER_DIMS = ("chain", "draw", "regime", "next_regime")
_MOST_VALUES = 500_000_000
_VALUES_AT_ONCE = 2_000_000


def all_groups(fit: "Fit") -> Groups:
    """Return the groups that every fit has, and those that were asked for."""
    history = fit._history
    observed = _dataset({"returns": ((history.index.name,), history.values)}, fit)
    if isinstance(history, RealizedHistory):
        observed["realized"] = history.index.name, history.realized
    observed.attrs |= {"kind": fit.kind, "units": fit.units}
    groups = {"posterior": _parameters(fit, fit.draws), "observed_data": observed}
    if fit._sample_stats:
        dims = ("chain", "draw", "block")
        stats = {name: (dims[: each.ndim], each) for name, each in fit._sample_stats.items()}
        groups["sample_stats"] = _dataset(stats, fit)
    return groups | fit._requested


def for_arviz(fit: "Fit") -> Any:
    """Return whichever container the installed ArviZ takes."""
    import xarray as xr

    with warnings.catch_warnings():
        # ArviZ 0.23 announces its successor on import; both are supported here.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    # Copies, so that editing the result cannot change the fit.
    groups = {
        name: each.copy(deep=name not in fit._requested) for name, each in all_groups(fit).items()
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def attach(idata: Any, groups: Groups) -> None:
    """Add groups to a container from `for_arviz`, replacing any of the same name."""
    if hasattr(idata, "add_groups"):
        idata.extend(type(idata)(**groups), join="right")
    else:
        for name, dataset in groups.items():
            idata[name] = dataset


def log_likelihood(fit: "Fit") -> Groups:
    """Return each day's log density under each draw."""
    data, rng = observations(fit._history), stream(fit._origin.seed)
    values = _by_rows(fit, fit._theta, lambda rows: fit.model.daily_log_likelihood(rows, data, rng))
    return {"log_likelihood": _by_day(fit, values, fit._shape)}


def posterior_predictive(fit: "Fit", rng: np.random.Generator) -> Groups:
    """Return a replica of the series for each draw."""
    return {"posterior_predictive": _replicas(fit, fit._theta, fit._shape, rng)}


def prior_predictive(fit: "Fit", draws: int, rng: np.random.Generator) -> Groups:
    """Return draws from the prior, and a series simulated from each."""
    if fit.prior is None:
        raise InputError("This fit has no prior: its parameters were not sampled.")
    space = ParameterSpace(fit.model, fit._model_prior, fit._history)
    theta = space.to_data_units(space.in_order(space.sample(rng, draws))[0])
    return {
        "prior": _parameters(fit, fit.model.layout.named(theta[None])),
        "prior_predictive": _replicas(fit, theta, (1, draws), rng),
    }


def regime_paths(fit: "Fit") -> "xr.DataArray":
    """Unpack the stored paths."""
    if fit._paths is None:
        raise InputError("Only a sampled fit with two or more regimes has regime paths.")
    paths = unpack(fit._paths, len(fit._counted_days)) + 1
    return _by_day(fit, paths, fit._shape)["returns"].rename("regime")


def as_dataset(table: pd.DataFrame) -> "xr.Dataset":
    """Return a table as a group that a file can hold."""
    import xarray as xr

    def storable(values: Any) -> Any:
        array = np.asarray(values)
        return array if array.dtype.kind in "iufM" else array.astype(str)

    columns = {name: ("row", storable(table[name])) for name in table}
    return xr.Dataset(columns, coords={"row": storable(table.index)})


def as_table(dataset: "xr.Dataset", columns: list[str]) -> pd.DataFrame:
    """Undo `as_dataset`."""
    values = {name: dataset[name].to_numpy() for name in columns}
    return pd.DataFrame(values, index=dataset["row"].to_numpy())


def _replicas(
    fit: "Fit", theta: Floats, shape: tuple[int, int], rng: np.random.Generator
) -> "xr.Dataset":
    model, data, days = fit.model, observations(fit._history), len(fit._counted_days)

    def replicate(rows: Floats) -> Floats:
        noise, states = draw_noise(model, rng, len(rows), days), model.first_states(rows, data, rng)
        # A return that serves only as a lag is given, not simulated.
        lags = np.tile(data.returns[: data.returns.size - days], (len(rows), 1))
        return np.hstack([lags, simulate(model, rows, states, data.setting, noise).returns.T])

    return _by_day(fit, _by_rows(fit, theta, replicate), shape)


def _by_rows(fit: "Fit", theta: Floats, function: Any) -> Floats:
    days = len(fit._counted_days)
    if not days:
        raise InputError("This fit holds no returns. Give it some with update().")
    if len(theta) * days > _MOST_VALUES:
        raise InputError(
            f"{len(theta):,} draws of {days:,} days would take "
            f"{len(theta) * days / 1.25e8:.1f} GB. Fit with fewer draws."
        )
    step = max(1, _VALUES_AT_ONCE // days)
    first = function(theta[:step])
    values = np.empty((len(theta), first.shape[1]))
    values[:step] = first
    for start in range(step, len(theta), step):
        values[start : start + step] = function(theta[start : start + step])
    return values


def _by_day(fit: "Fit", values: Any, shape: tuple[int, int]) -> "xr.Dataset":
    dims = ("chain", "draw", fit._history.index.name)
    return _dataset({"returns": (dims, values.reshape(*shape, -1))}, fit)


def _parameters(fit: "Fit", draws: dict[str, Floats]) -> "xr.Dataset":
    return _dataset({name: (_PARAMETER_DIMS[: v.ndim], v) for name, v in draws.items()}, fit)


def _dataset(variables: dict[str, Any], fit: "Fit") -> "xr.Dataset":
    import xarray as xr

    attrs = {"inference_library": "bayesgarch", "inference_library_version": __version__}
    dataset = xr.Dataset(variables, attrs=attrs)
    index, coords = fit._history.index, {}
    for dim, size in dataset.sizes.items():
        if dim == index.name:
            coords[dim] = index[len(index) - size :].to_numpy()
        elif dim == "block":
            coords[dim] = np.array(fit._origin.blocks)
        else:
            coords[dim] = np.arange(size) + str(dim).endswith("regime")
    return dataset.assign_coords(coords)
