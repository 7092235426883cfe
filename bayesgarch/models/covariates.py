"""Binding a user's regressors and events to a model, and to the inputs of its history."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from bayesgarch.data.companions import past_inputs, rows_on
from bayesgarch.data.covariates.events import Announcements, describe, read_events, rescheduled
from bayesgarch.data.covariates.regressors import UNNAMED, check_identified, read_regressors
from bayesgarch.data.history import History
from bayesgarch.data.readers.stamps import Stamping
from bayesgarch.errors import DataError, InputError
from bayesgarch.models.base import Model
from bayesgarch.models.equations.augmented import (
    EVENTS,
    MEAN,
    VARIANCE,
    Augmented,
    Regressor,
    column_name,
)
from bayesgarch.models.equations.base import VarianceModel

_ROLES = {"mean_regressors": MEAN, "variance_regressors": VARIANCE, "events": EVENTS}
_NOTE = "Scheduled events"


class Covariates(NamedTuple):
    """The keywords of `fit` that bear these names: as a user gave them, or once `read`."""

    mean_regressors: Any = None
    variance_regressors: Any = None
    events: Any = None

    @property
    def given(self) -> dict[str, Any]:
        """Those that were passed, by keyword."""
        return {name: each for name, each in self._asdict().items() if each is not None}

    def read(self, like: Stamping) -> "Covariates":
        """Return each as a dict by name: of series by date, or of `Announcements`."""
        return Covariates(
            **{
                name: read_events(each) if name == "events" else read_regressors(each, name, like)
                for name, each in self.given.items()
            }
        )

    def read_for(self, history: History) -> "Covariates":
        """Return `read`, for returns that have dates to match them by."""
        if not self.given:
            return self
        if history.dates is None:
            raise DataError(
                f"{next(iter(self.given))} are matched to the returns by date, so the returns need "
                "dates."
            )
        return self.read(history.stamping)


def augmented(model: Model, history: History, covariates: Covariates) -> Model:
    """Return the model with a parameter for each of some covariates that have been read.

    One that has them already, such as that of a fit, is kept, with its regressors' centres.
    """
    if not covariates.given or isinstance(model, Augmented):
        return model
    check_takes_covariates(model, next(iter(covariates.given)))
    assert isinstance(model, VarianceModel)

    def measured(keyword: str) -> tuple[Regressor, ...]:
        series = getattr(covariates, keyword) or {}
        table = pd.DataFrame({column_name(_ROLES[keyword], k): v for k, v in series.items()})
        remedy = f"Give {keyword} a value for every return, or start the returns later."
        values = rows_on(table, history.dates, remedy).T
        return tuple(
            Regressor(name, float(each.mean()), float(each.std()) or 1.0)
            for name, each in zip(series, values, strict=True)
        )

    for name, announcements in (covariates.events or {}).items():
        if announcements.stamps.empty:
            raise DataError(f"There are no dates in {column_name(EVENTS, name)}.")
    return Augmented(
        model=model,
        mean_regressors=measured("mean_regressors"),
        variance_regressors=measured("variance_regressors"),
        events=tuple(covariates.events or ()),
    )


def check_takes_covariates(model: Model, keyword: str) -> None:
    """Refuse the models whose filters read no inputs."""
    if not isinstance(model, VarianceModel) or model.hidden_states > 1:
        raise InputError(
            f"{model.label} has regimes, which do not go with {keyword}. Use a model with one "
            "regime, such as bg.ComponentGARCH()."
        )
    if model.has_second_shock:
        raise InputError(
            f"{model.label} has a second shock, which does not go with {keyword}. Use a model such "
            "as bg.GJR(), which can take a lagged realized measure among its variance_regressors."
        )


def covariate_columns(model: Model, history: History, covariates: Covariates) -> dict[str, Any]:
    """Return covariates that have been read under the names of the model's inputs."""
    columns = {}
    for keyword, role in _ROLES.items():
        own = getattr(model, keyword) if isinstance(model, Augmented) else ()
        names = [getattr(each, "name", each) for each in own]
        given = _matched(model, keyword, names, getattr(covariates, keyword) or {})
        if history.inputs is None and (lacking := [name for name in names if name not in given]):
            raise InputError(
                f"{model.label} reads {column_name(role, lacking[0])}. Pass {keyword}=."
            )
        for name, values in given.items():
            column = column_name(role, name)
            columns[column] = _marks(values, column, history) if role == EVENTS else values
    return columns


def with_event_notes(history: History) -> History:
    """Tell the user where the events fell, in place of what was said before."""
    if not history.input_rules.events:
        return history
    assert history.inputs is not None
    notes = [note for note in history.notes if not note.startswith(_NOTE)]
    for column in history.input_rules.events:
        text = describe(history.inputs[column].dropna().index, history)
        notes.append(f"{_NOTE}{column.removeprefix(EVENTS)}: {text}")
    return dataclasses.replace(history, notes=tuple(notes))


def unseen_events(model: Model, history: History) -> list[str]:
    """Name the variances of events that no return has had. Refuse regressors that say nothing."""
    if not isinstance(model, Augmented):
        return []
    table = pd.DataFrame(past_inputs(history)[model.lags :], columns=model.input_names)
    for keyword in ("mean_regressors", "variance_regressors"):
        columns = [column_name(_ROLES[keyword], each.name) for each in getattr(model, keyword)]
        check_identified(table[columns], keyword)
    events = model.input_rules.events
    pairs = zip(model.parameters[model.size - len(events) :], events, strict=True)
    return [parameter.name for parameter, column in pairs if not table[column].any()]


def _marks(announcements: Announcements, column: str, history: History) -> pd.Series:
    """Return a column of events, with those of the history's that still stand."""
    dates = announcements.placed(history)
    if history.inputs is not None:
        dates = rescheduled(history.inputs[column].dropna().index, dates, history)
    return pd.Series(1.0, dates)


def _matched(
    model: Model, keyword: str, names: Collection[str], given: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Check names against the model's. A lone series needs no name if the model has just one."""
    if given and not names:
        raise InputError(f"{model.label} was made without {keyword}. To add them, fit again.")
    if len(given) == len(names) == 1 and {*given, *names} & {"", UNNAMED}:
        return dict(zip(names, given.values(), strict=True))
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"The {keyword} of this model are named {', '.join(names)}, and not {unknown[0]!r}. "
            "Pass them by those names."
        )
    return given
