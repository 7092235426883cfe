"""Choosing a pricer. This is the only place that asks what kind of source a user has given."""

from collections.abc import Mapping
from typing import Any

from bayesgarch._checks import check_choice
from bayesgarch.diagnostics.comparison import compare, model_weights
from bayesgarch.errors import InputError
from bayesgarch.models.base import Model
from bayesgarch.posterior.fit import Fit
from bayesgarch.pricing.engines.closed_forms import has_closed_form
from bayesgarch.pricing.market_models.base import MarketModel
from bayesgarch.pricing.pricers.average import AveragePricer, check_comparable
from bayesgarch.pricing.pricers.base import Pricer
from bayesgarch.pricing.pricers.market import MarketPricer
from bayesgarch.pricing.pricers.mids import MidPredictor
from bayesgarch.pricing.pricers.returns import ClosedFormPricer, MonteCarloPricer
from bayesgarch.simulation.predictive import Predictive

ENGINES, PREDICTIONS = ("auto", "exact", "simulation"), ("auto", "market", "model")


def pricer_for(
    source: Any,
    *,
    engine: str = "auto",
    predict: str = "model",
    shocks: str = "auto",
    variance_premium: float | None = None,
    measure: str = "Q",
    prefer_exact: bool = False,
) -> Pricer:
    """Return the pricer of one fit or market model.

    The keywords up to `variance_premium` are those of `price`. ``"auto"`` passes over the two-state
    formula, whose cost grows with the days, unless the caller would `prefer_exact`.
    """
    check_choice("engine", engine, ENGINES)
    check_choice("predict", predict, PREDICTIONS)
    fit = source if isinstance(source, Fit) else None
    model = market_model_of(source)
    if fit is None and not isinstance(model, MarketModel):
        hint = ""
        if isinstance(source, Model | type):
            hint = " It has no parameters yet: give them, or get them from bg.fit or bg.calibrate."
        raise InputError(
            "Expected a Fit, as bg.fit or bg.load returns, or a market model such as "
            f"bg.pricing.Heston(...), not {source!r:.60}.{hint}"
        )
    if fit is not None and fit.quotes is not None and predict != "model":
        if (engine, shocks) != ("auto", "auto") or variance_premium:
            raise InputError(
                "With a fit to quotes, engine and shocks need predict='model', and its own premia "
                "take the place of variance_premium."
            )
        return MidPredictor(fit)
    if predict == "market":
        raise InputError("predict='market' needs a fit to returns and quotes: bg.fit(quotes=...).")
    if model is not None:
        if shocks not in ("auto", "model") or variance_premium:
            raise InputError("shocks and variance_premium apply only to a Fit of a return model.")
        if engine == "simulation":
            raise InputError("Simulation needs paths, so pass a Fit of a return model such as GJR.")
        return MarketPricer(model, fit)
    predictive = Predictive.after(
        source, measure=measure, shocks=shocks, variance_premium=variance_premium
    )
    if engine == "exact" and not has_closed_form(predictive):
        raise InputError(
            "engine='exact' needs a closed form: a market model, or HestonNandi or DPRTwoState "
            "with log returns and normal shocks."
        )
    is_exact = has_closed_form(predictive) if prefer_exact else predictive.is_affine
    if engine == "exact" or (engine == "auto" and is_exact):
        return ClosedFormPricer(source, predictive)
    return MonteCarloPricer(source, predictive)


def unless_for_paths(predict: str, *settings: bool) -> str:
    """Turn ``"auto"`` into ``"model"`` if any setting makes sense only for a model's own paths."""
    return (
        "model"
        if check_choice("predict", predict, PREDICTIONS) == "auto" and any(settings)
        else predict
    )


def pricer_for_any(source: Any, weights: Any, seed: int, **choices: Any) -> Pricer:
    """Return `pricer_for` one source, or the average of those in a dict."""
    if not isinstance(source, Mapping):
        if weights is not None:
            raise InputError("weights applies only to a dict of fits.")
        return pricer_for(source, **choices)
    if not source:
        raise InputError("The dict of fits is empty.")
    pricers = {name: pricer_for(each, **choices) for name, each in source.items()}
    check_comparable(pricers.values())
    if weights is None and len(source) == 1:
        weights = dict.fromkeys(source, 1.0)
    elif weights is None:
        if not all(is_from_returns(each) for each in source.values()):
            raise InputError(
                "Market models and fits to quotes have no probabilities. Pass weights=."
            )
        weights = compare(source, seed=seed)["probability"]
    return AveragePricer(pricers, model_weights("weights", weights, source))


def market_model_of(source: Any) -> Any:
    """Return the market model, or its class, that a source is or holds; otherwise None."""
    model = source.model if isinstance(source, Fit) else source
    is_market = issubclass(model if isinstance(model, type) else type(model), MarketModel)
    return model if is_market else None


def is_from_returns(source: Any) -> bool:
    """Tell whether a source is a fit that has seen no quotes."""
    return isinstance(source, Fit) and source.calibration is None and source.quotes is None
