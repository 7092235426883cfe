"""How the detail of recent dates' quotes is carried to a later day."""

import numpy as np

from bayesgarch.numerics.arrays import Floats
from bayesgarch.pricing.quote_model.detail import Misses, fit_detail

# The steps over which earlier dates lose their weight, and the second and third processes fade.
_MEMORY_STEPS, _LASTING_STEPS, _PASSING_STEPS = 10.0, 40.0, 5.0


class CarriedDetail:
    """Three processes, each fitted to what the one before leaves.

    The first is the usual form of a smile, such as the steep wings of the shortest options, and
    stays with a maturity. The second stays with an expiry, as an election or a dividend does. The
    third is the last date's own, and passes.
    """

    def __init__(self, misses: list[Misses], ages: Floats) -> None:
        joined = Misses(*map(np.concatenate, zip(*misses, strict=True)))
        age = np.repeat(ages, [each.steps.size for each in misses])
        joined = joined._replace(weight=joined.weight * np.exp(-age / _MEMORY_STEPS))
        self._usual = fit_detail(joined)
        left = joined.error - self._form(joined.steps, joined.moneyness)
        aged = joined._replace(steps=joined.steps - age, error=left)
        self._lasting = fit_detail(Misses(*(each[aged.steps > 0] for each in aged)))
        last = Misses(*(each[age == 0] for each in aged))
        self._passing = fit_detail(
            last._replace(error=last.error - self._lasting.at(last.steps, last.moneyness))
        )
        self._alone = self._usual if len(misses) == 1 else fit_detail(misses[-1])

    @property
    def noise(self) -> float:
        """The factor on the stated noise of the last date's quotes."""
        return self._alone.noise

    def at(self, steps: Floats, moneyness: Floats, gap: int) -> Floats:
        """Return the mean, `gap` steps after the last date."""
        lasting, passing = (
            each.at(steps + gap, moneyness) for each in (self._lasting, self._passing)
        )
        faded = np.exp(-gap / _LASTING_STEPS) * lasting + np.exp(-gap / _PASSING_STEPS) * passing
        return self._form(steps, moneyness) + faded

    def unknown(self, steps: Floats, moneyness: Floats, gap: int) -> tuple[Floats, Floats]:
        """Return the variance, and its share of that before any quote."""
        return (self._usual if gap else self._alone).unknown(steps + gap, moneyness)

    def _form(self, steps: Floats, moneyness: Floats) -> Floats:
        return self._usual.at(steps, moneyness) - self._usual.at(steps, np.zeros(1))
