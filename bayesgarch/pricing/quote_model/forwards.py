"""The forwards that quotes imply, and what a fit remembers of them."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayesgarch.data.options.chain import OptionChain
from bayesgarch.data.options.contracts import Contracts
from bayesgarch.data.options.parity import implied_by_parity, parity_pairs
from bayesgarch.data.options.quotes import numbers
from bayesgarch.numerics import black
from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.engines.early_exercise import EUROPEAN
from bayesgarch.pricing.implied import quoted_volatility
from bayesgarch.pricing.quote_model.screening import MEDIAN_TO_SD

# How far ln F may be from that of the stated rates, before any quote: through a spot that was taken
# at another time; per year of a wrong yield; and for one expiry alone, at once and per year.
_SPOT_SD, _YIELD_SD, _EXPIRY_SD, _EXPIRY_YIELD_SD = 0.005, 0.03, 3e-4, 3e-3
# The pairs of call and put that an expiry uses, and the noise of one that cannot be measured.
_NEAREST, _USUAL_NOISE, _LEAST_NOISE = 12, 5e-4, 1e-6
# The premium for early exercise and the forward depend on each other.
_AMERICAN_ROUNDS, _FIRST_RATE = 4, 0.06
# A smaller share of the price is left to the yield.
_LEAST_DIVIDEND = 1e-3
# The carry of fewer years than this is mostly noise.
_LEAST_SPAN = 0.08
_UNSEEN_BASIS = 5e-5
# How far a day's quotes put ln F from a prediction: by the move of about two minutes' trading, in
# years, and per year of yield. Both were fitted to the parity of SPX options in 2008 to 2010.
_LAG_YEARS, _PREDICTED_YIELD_SD = 2e-5, 0.005
#: How a fit's note on early exercise begins.
AMERICAN_QUOTES = "The quotes are American"


def with_quoted_forwards(chain: OptionChain, contracts: Contracts, exercise: str) -> Contracts:
    """Move the forwards to where put-call parity puts them.

    With a rate, the stated forwards are the prior, and stay as they are if no call has a put.
    Without, they come from parity already, but must allow for any early exercise.
    """
    if contracts.rate is None:
        return (
            contracts if exercise == EUROPEAN else _implied_by_american(chain, contracts, exercise)
        )
    stated = contracts
    for _ in range(1 if exercise == EUROPEAN else _AMERICAN_ROUNDS):
        table = chain.table if exercise == EUROPEAN else _european(chain, contracts, exercise)
        contracts = _with_basis(table, stated)
    return contracts


def _implied_by_american(chain: OptionChain, bare: Contracts, exercise: str) -> Contracts:
    """Find the rate, forwards and dividends under which the European values keep parity.

    Early exercise bends parity by more than a short expiry's interest, so one rate serves all, and
    the long expiries decide it. The search comes from above: at no rate, no put would be exercised.
    """
    years, first = bare.years, np.unique(bare.years, return_index=True)[1]
    rate, forward = _FIRST_RATE, bare.forward
    for done in range(2 * _AMERICAN_ROUNDS):
        discount = np.exp(-rate * years)
        known = years[first], forward[first], discount[first]
        contracts = _with_dividends(_with_carry(bare, forward, discount), *known)
        if done == 2 * _AMERICAN_ROUNDS - 1:
            break
        table = _european(chain, contracts, exercise)
        forward, discount, _ = implied_by_parity(table, bare.is_call, years, bare.spot)
        rate = -np.log(discount) @ years**2 / max((years**3).sum(), 1e-12)
        forward = _with_basis(table, _with_carry(bare, forward, np.exp(-rate * years))).forward
    note = (
        f"The American quotes imply a rate of {rate:.2%} and {len(contracts.dividends or ())} cash "
        "dividends, though only roughly. If you know them, pass rate= and dividends=."
    )
    return dataclasses.replace(contracts, notes=(*contracts.notes, note))


def _with_basis(table: pd.DataFrame, stated: Contracts) -> Contracts:
    return _with_carry(stated, stated.forward * np.exp(_basis(table, stated)), stated.discount)


def _with_dividends(
    contracts: Contracts, years: Floats, forward: Floats, discount: Floats
) -> Contracts:
    """Take each marked fall in the prepaid forward for a cash dividend, midway between expiries.

    The forwards stay as they are. Only early exercise cares when the dividends are paid.
    """
    falls = -np.diff(scipy.optimize.isotonic_regression(forward * discount, increasing=False).x)
    paid = (falls > _LEAST_DIVIDEND * forward[0]) & (years[:-1] >= 0)
    if not paid.any():
        return contracts
    dates, rate = (years[1:] + years[:-1])[paid] / 2, float(-np.log(discount[-1]) / years[-1])
    dividends = dict(zip(dates.tolist(), falls[paid] * np.exp(rate * dates), strict=True))
    return dataclasses.replace(contracts, rate=rate, dividends=dividends)


def _european(chain: OptionChain, contracts: Contracts, exercise: str) -> pd.DataFrame:
    deviation = quoted_volatility(contracts, chain.mid, exercise=exercise)[0] * np.sqrt(
        contracts.years
    )
    columns = {name: numbers(chain.table, name) for name in ("strike", "bid", "ask")}
    return pd.DataFrame(
        columns | {"mid": contracts.prices(black.time_value(contracts.moneyness, deviation))}
    )


def _basis(table: pd.DataFrame, contracts: Contracts) -> Floats:
    """Return each option's posterior mean of ln(quoted forward / stated forward)."""
    years, first, group = np.unique(contracts.years, return_index=True, return_inverse=True)
    pairs = parity_pairs(table, contracts.is_call, group)
    expiry, strike, gap = pairs[:, 0].astype(int), pairs[:, 1], pairs[:, 2]
    forward, discount = contracts.forward[first][expiry], contracts.discount[first][expiry]
    implied, distance = (strike + gap / discount) / forward - 1, np.abs(gap)
    seen = np.unique(expiry)
    if not seen.size:
        return np.zeros(group.size)
    samples = [implied[expiry == g][np.argsort(distance[expiry == g])[:_NEAREST]] for g in seen]
    centres, counts = np.array([(np.median(each), each.size) for each in samples]).T
    misses = np.concatenate([np.abs(each - np.median(each)) for each in samples])
    misses = misses[np.repeat(counts > 2, counts.astype(int))]
    noise = max(MEDIAN_TO_SD * misses.mean(), _LEAST_NOISE) if misses.size else _USUAL_NOISE
    prior = _SPOT_SD**2 + _YIELD_SD**2 * np.outer(years, years)
    prior += np.diag((_EXPIRY_SD + _EXPIRY_YIELD_SD * years) ** 2)
    pull = np.linalg.solve(prior[np.ix_(seen, seen)] + np.diag(noise**2 / counts), centres)
    return np.log1p(np.maximum(prior[:, seen] @ pull, -0.9))[group]


def _with_carry(contracts: Contracts, forward: Floats, discount: Floats) -> Contracts:
    growth = contracts.growth * forward / contracts.forward
    return dataclasses.replace(contracts, forward=forward, discount=discount, growth=growth)


@dataclass(frozen=True, eq=False)
class KnownCarry:
    """The carry of each expiry on a fit's last date of quotes."""

    date: pd.Timestamp | None
    spot: float
    years: Floats
    #: ln(F / S), ln D, and ln(F / the forward of the stated rates), which is NaN if there were
    #: none.
    growth: Floats
    discount: Floats
    basis: Floats

    @classmethod
    def of(cls, quotes: pd.DataFrame) -> "KnownCarry":
        """Read a `Fit.quotes` table."""
        last = quotes[quotes["day"] == quotes["day"].max()]
        logs = np.log(
            last[["forward", "discount"]].div(
                {"forward": last["underlying"].iloc[0], "discount": 1}
            )
        )
        by_expiry = logs.assign(basis=last["basis"]).groupby(last["years"].to_numpy()).mean()
        date = last["quote_date"].iloc[0] if "quote_date" in last else None
        spot = float(last["underlying"].iloc[0])
        return cls(date, spot, by_expiry.index.to_numpy(), *by_expiry.to_numpy().T)

    @property
    def rates(self) -> dict[float, float]:
        """The zero rate of each maturity."""
        return dict(zip(self.years, -self.discount / self.years, strict=True))

    def applied(self, contracts: Contracts, elapsed: float, *, american: bool) -> Contracts:
        """Give contracts this carry, less that of the years that have `elapsed` since."""
        forward = contracts.spot * np.exp(self._rolled(self.growth, contracts.years, elapsed))
        carried = _with_carry(contracts, forward, self._discount(contracts.years, elapsed))
        carried = dataclasses.replace(carried, rate=None)
        if not american:
            return carried
        ahead = np.append(0, self.years[self.years > elapsed] - elapsed) if elapsed else self.years
        growth, discount = self._rolled(self.growth, ahead, elapsed), self._discount(ahead, elapsed)
        return _with_dividends(carried, ahead, contracts.spot * np.exp(growth), discount)

    def _discount(self, years: Floats, elapsed: float) -> Floats:
        return np.exp(
            self._at(self.discount, years + elapsed, 0.0) - self._at(self.discount, elapsed, 0.0)
        )

    def corrected(self, contracts: Contracts, elapsed: float) -> Contracts:
        """Move the forwards of stated rates as far as the quotes did."""
        if np.isnan(self.basis).any():
            return contracts
        basis = self._rolled(self.basis, contracts.years, elapsed)
        return _with_carry(contracts, contracts.forward * np.exp(basis), contracts.discount)

    def _rolled(self, values: Floats, years: Floats, elapsed: float) -> Floats:
        """On a later day, keep what accrues after it. What was there at once was a stale spot."""
        start = 0.0
        if np.ptp(self.years) > _LEAST_SPAN:
            start = values[0] - (values[-1] - values[0]) / np.ptp(self.years) * self.years[0]
        gone = self._at(values, elapsed, start) if elapsed else 0.0
        return self._at(values, years + elapsed, start) - gone

    def _at(self, values: Floats, years: Floats | float, start: float) -> Floats:
        """Interpolate in time from a `start`, and go on at the average pace."""
        times, values = np.append(0, self.years), np.append(start, values)
        beyond = (
            np.maximum(years - times[-1], 0) * (values[-1] - start) / max(times[-1], _LEAST_SPAN)
        )
        return np.interp(years, times, values) + beyond


def forward_variance(contracts: Contracts, at_the_money: Floats) -> Floats:
    """Return the variance of ln F about a predicted forward, given deviations at the money."""
    by_lag = at_the_money**2 * _LAG_YEARS / contracts.clock.years_in(contracts.steps)
    return by_lag + (_PREDICTED_YIELD_SD * contracts.years) ** 2


def describe_basis(basis: Floats, why: str) -> list[str]:
    """Return a note on how far forwards were moved, unless it is by next to nothing."""
    if not (np.abs(basis) > _UNSEEN_BASIS).any():
        return []
    return [
        f"Forwards are moved from those of the rate and the dividends by {np.nanmin(basis):+.2%} "
        f"to {np.nanmax(basis):+.2%}, {why}. A forward column would be kept as it is."
    ]
