"""Checks of scalar arguments, shared by the public functions."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

from bayesgarch.errors import InputError

# The fewest paths that must reach a tail.
_LEAST_TAIL = 10


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), list(choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.{hint}")


def check_count(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int if it is a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    count = int(value)  # type: ignore[call-overload]
    if count < least:
        raise InputError(f"{name} must be at least {least:,}, not {count:,}.")
    if most is not None and count > most:
        raise InputError(f"{name} is {count:,}, above the limit of {most:,}.")
    return count


def check_number(name: str, value: object, *, positive: bool = False) -> float:
    """Return `value` as a float if it is finite and, where asked, above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be above zero, not {value}.")
    return float(value)


def check_level(level: object) -> float:
    """Return the probability of a credible interval."""
    value = check_number("level", level)
    if not 0 < value < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {value}.")
    return value


def check_tail_probability(name: str, probability: object) -> float:
    """Return the probability that a VaR is exceeded."""
    value = check_number(name, probability)
    if not 0 < value <= 0.5:
        raise InputError(
            f"{name} must be the chance of a worse loss, above 0 and at most 0.5, not {value:g}. "
            "For a 99% VaR, pass 0.01."
        )
    return value


def check_tail_probabilities(probabilities: Any, count: int, what: str = "paths") -> list[float]:
    """Return distinct tail probabilities that so many paths can resolve."""
    several = isinstance(probabilities, Iterable) and not isinstance(probabilities, str)
    given = (
        probabilities
        if several and getattr(probabilities, "shape", None) != ()
        else [probabilities]
    )
    tails = list(dict.fromkeys(check_tail_probability("Each probability", p) for p in given))
    if not tails:
        raise InputError("probabilities is empty. Give at least one, such as 0.01.")
    if min(tails) * count < _LEAST_TAIL:
        raise InputError(
            f"Too few of {count:,} {what} would reach a tail of probability {min(tails):g}. Use at "
            f"least {_LEAST_TAIL / min(tails):,.0f} {what}."
        )
    return tails
