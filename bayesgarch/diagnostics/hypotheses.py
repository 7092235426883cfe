"""The result of a classical test."""

from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class HypothesisTest:
    """A test statistic and its p-value.

    Attributes
    ----------
    null
        The hypothesis that a small `p_value` speaks against.
    statistic, p_value
        The p-value is asymptotic.
    df
        The degrees of freedom of the chi-square reference, or None if the reference is another.

    Examples
    --------
    >>> bg.diagnostics.kupiec([True] + [False] * 99, probability=0.01).p_value
    1.0
    """

    null: str
    statistic: float
    p_value: float
    df: int | None = None


def chi_square_test(null: str, statistic: float, df: int) -> HypothesisTest:
    """Refer a statistic to the chi-square law."""
    # Rounding can leave a likelihood ratio just below zero.
    statistic = max(0.0, float(statistic))
    return HypothesisTest(null, statistic, float(special.chdtrc(df, statistic)), df)
