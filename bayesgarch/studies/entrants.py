"""The competitors of a study: a model, and the way that it is fitted."""

import dataclasses
import difflib
import functools
import inspect
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from bayesgarch._checks import check_choice, check_count
from bayesgarch.data.readers.stamps import Stamping
from bayesgarch.errors import DataError, InputError
from bayesgarch.fitting.calibration.api import calibrate
from bayesgarch.fitting.maximum import fit_ml
from bayesgarch.fitting.posterior import fit
from bayesgarch.models import MODELS, ComponentGARCH, HestonNandi
from bayesgarch.models.base import check_model
from bayesgarch.models.covariates import Covariates, check_takes_covariates
from bayesgarch.models.equations.base import VarianceModel
from bayesgarch.models.regimes.switching import MarkovSwitching
from bayesgarch.models.requirements import check_no_inputs
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.market_models import MARKET_MODELS
from bayesgarch.pricing.pricers.factory import market_model_of
from bayesgarch.studies.desk import DESK_METHODS
from bayesgarch.studies.market import market_of

_FITTERS: dict[str, Any] = {"posterior": fit, "ml": fit_ml, "calibration": calibrate, "joint": fit}
_QUOTE_DATES = {"posterior": 0, "ml": 0, "calibration": 1, "joint": 156}
# The study supplies these.
_RESERVED = {"model", "quotes", "returns", "prices", "realized", "units", "seed", "cores"}
_RESERVED |= {"progress", "spot", "dividend_yield", "dividends", "date", "calendar", "inputs"}
KNOWN_AHEAD = (
    "A study shows a model only the next day's. If the later ones are known in advance too, say so "
    "with regressors_known_ahead=True (--regressors-known-ahead)."
)


@dataclass(frozen=True)
class Entrant:
    """A model, and how a study fits it on each window.

    Parameters
    ----------
    model
        A return model such as ``bg.GJR()``, or a market model such as ``bg.pricing.Heston``.
    method
        ``"posterior"`` (`fit`), ``"ml"`` (`fit_ml`), ``"calibration"`` (`calibrate`), or
        ``"joint"`` (`fit` with quotes). ``"auto"`` is the first for a return model, and calibration
        for a market model.
    quote_dates
        How many of the latest dates' quotes it is fitted to: by default one in a calibration, and
        156 in a joint fit.
    settings
        Further keywords of that function, such as ``{"loss": "implied_vol"}``. In the first two
        methods, ``"shocks"`` is passed on to prices and forecasts. ``"events"`` are taken to be
        known in advance. Of ``"mean_regressors"`` and ``"variance_regressors"``, a day's row is
        taken to be known at the close before it, and later rows are hidden.
    regressors_known_ahead
        States that every row is known in advance, as a dummy for Mondays is. Anything that looks
        more than one day ahead needs it.

    Examples
    --------
    >>> bg.studies.Entrant(bg.GJR(), "calibration", settings={"shocks": "historical"}).quote_dates
    1
    """

    model: Any
    method: str = "auto"
    _: KW_ONLY
    quote_dates: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    regressors_known_ahead: bool = False

    def __post_init__(self) -> None:
        if not self.is_market_model:
            check_no_inputs(check_model(self.model), "A study cannot supply them.")
        methods = ("calibration",) if self.is_market_model else tuple(_FITTERS)
        method = check_choice("For this model, method", self.method, ("auto", *methods))
        method = methods[0] if method == "auto" else method
        dates = self.model.quote_dates if self.is_desk_method else _QUOTE_DATES[method]
        if self.quote_dates and not dates:
            raise InputError("quote_dates is for the methods 'calibration' and 'joint'.")
        if self.quote_dates is not None and dates:
            dates = check_count("quote_dates", self.quote_dates)
        if not isinstance(self.settings, Mapping):
            raise InputError(f"settings must be a dict of keywords, not {self.settings!r}.")
        taken = set(inspect.signature(_FITTERS[method]).parameters) | {"shocks"}
        if self.settings and self.is_desk_method:
            raise InputError(f"{self.model.__name__} takes no settings.")
        for name in self.settings:
            check_choice(
                "A setting", name, sorted(taken - _RESERVED - ({"rate"} if dates else set()))
            )
        for name, value in ("method", method), ("quote_dates", dates):
            object.__setattr__(self, name, value)
        for keyword in self.covariates.given:
            if self.is_market_model:
                raise InputError(f"A market model takes no {keyword}.")
            check_takes_covariates(self.model, keyword)
        # Read once, so that a task holds the values and not the name of a file that may change.
        object.__setattr__(
            self, "settings", {**self.settings, **self.covariates.read(Stamping()).given}
        )
        if self.hides_regressors and dates:
            raise InputError(f"A fit to quotes needs regressors through each expiry. {KNOWN_AHEAD}")

    @property
    def covariates(self) -> Covariates:
        """The regressors and events among the settings."""
        return Covariates(*map(self.settings.get, Covariates._fields))

    @property
    def hides_regressors(self) -> bool:
        """Whether it has regressors of which only the next day's are known."""
        return bool(self.covariates.given.keys() - {"events"}) and not self.regressors_known_ahead

    @property
    def is_market_model(self) -> bool:
        """Whether the model is one of prices alone."""
        return not isinstance(self.model, Fit) and market_model_of(self.model) is not None

    @property
    def is_desk_method(self) -> bool:
        """Whether it is a surface that is fitted in its own way, for the pricing race alone."""
        return any(self.model is kind for kind in DESK_METHODS.values())

    @property
    def needs_realized(self) -> bool:
        """Whether it explains a realized measure."""
        return not self.is_market_model and self.model.equation.observes_measure

    @property
    def shocks(self) -> str:
        """What prices and forecasts should take for `shocks`; a fit to quotes knows its own."""
        return "auto" if self.quote_dates else self.settings.get("shocks", "auto")

    def fit_window(self, data: dict[str, Any], quotes: pd.DataFrame | None, seed: int) -> Any:
        """Fit the model to one window's series, and to its quotes if it takes any."""
        settings = {"seed": seed, **self.settings}
        if self.method != "ml":
            settings |= {"cores": 1} | ({} if self.method == "calibration" else {"progress": False})
        if not self.quote_dates:
            settings.pop("shocks", None)
            return _FITTERS[self.method](self.model, **data, **settings)
        if quotes is None or quotes.empty:
            raise DataError("There are no quotes in the five weeks up to this date.")
        if self.is_desk_method:
            return self.model.fitted(data["prices"], quotes)
        given = {} if self.is_market_model else data
        return _FITTERS[self.method](
            self.model, quotes=quotes, **given, **market_of(quotes), **settings
        )


def as_entrants(models: Any, *, for_race: bool = False) -> dict[str, Any]:
    """Name each of a user's models. A Series of volatilities, by date, stays as it is."""
    if models is not None and not isinstance(models, Mapping | list | tuple):
        models = [models]
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, list | tuple) else []
        models = {_name_of(each): each for each in listed}
        if len(models) < len(listed):
            raise InputError("Two models have the same name. Pass a dict of them, by name.")
    if not models:
        raise InputError("models must list some, such as ['gjr', 'adhoc-bs'], or be a dict.")
    entrants = {str(name): _entrant(each) for name, each in models.items()}
    for name, each in entrants.items():
        if isinstance(each, Entrant) and each.is_desk_method and not for_race:
            raise InputError(f"{name} only prices options, so it can enter only the pricing race.")
    return entrants


def _name_of(given: Any) -> str:
    if isinstance(given, str | pd.Series):
        return given if isinstance(given, str) else str(given.name)
    entrant = _entrant(given)
    name = entrant.model.__name__ if isinstance(entrant.model, type) else entrant.model.label
    plain = entrant.method == "posterior" or entrant.is_market_model
    return name if plain else f"{name}, {entrant.method}"


def _entrant(given: Any) -> Any:
    if isinstance(given, Entrant | pd.Series):
        return given
    if not isinstance(given, str):
        return Entrant(given)
    known = _named()
    if given.lower() not in known:
        close = difflib.get_close_matches(given.lower(), known, n=1)
        raise InputError(
            f"There is no model {given!r}.{f' Did you mean {close[0]!r}?' if close else ''} The "
            f"names are joint, chj, {', '.join([*DESK_METHODS, *MARKET_MODELS, *MODELS])}. A "
            "return model may have ms-, and then ml-, implied-, fhs- or joint-, in front, and -t "
            "behind."
        )
    return known[given.lower()]()


@functools.cache
def _named() -> dict[str, Any]:
    """Return a way to make the entrant of each name."""
    models: dict[str, Any] = {name: kind() for name, kind in MODELS.items()}
    for name, model in list(models.items()):
        if isinstance(model, VarianceModel):
            models[f"{name}-t"] = dataclasses.replace(model, dist="t")
    for name, model in list(models.items()):
        if isinstance(model, VarianceModel) and not model.has_second_shock:
            form = "path" if model.is_first_order else "haas"
            models[f"ms-{name}"] = MarkovSwitching(model, 2, form=form)
    ways: dict[str, tuple[str, dict[str, Any]]] = {
        "": ("posterior", {}),
        "ml-": ("ml", {}),
        # As in Voormanns (2016), one search, from the estimates from returns.
        "implied-": ("calibration", {"starts": 1}),
        "fhs-": ("calibration", {"shocks": "historical"}),
        "joint-": ("joint", {}),
    }
    table = {p + name: (model, *way) for name, model in models.items() for p, way in ways.items()}
    table |= {
        name: (kind, "calibration", {}) for name, kind in (MARKET_MODELS | DESK_METHODS).items()
    }
    table["adhoc-bs"] = MARKET_MODELS["adhoc-bs"], "calibration", {"loss": "implied_vol"}
    table["chj"] = HestonNandi(), "calibration", {"free": "variance_premium"}
    table["joint"] = ComponentGARCH(mean="constant"), "joint", {}
    return {k: lambda v=v: Entrant(v[0], v[1], settings=v[2]) for k, v in table.items()}
