"""The errors and warnings that bayesgarch raises."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

__all__ = [
    "BayesGarchError",
    "BayesGarchWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "EvidenceWarning",
    "FitFileError",
    "ForecastWarning",
    "InputError",
    "MissingInputError",
    "PricingWarning",
    "RegimeWarning",
    "StudyWarning",
]


class BayesGarchError(Exception):
    """Base of every error that bayesgarch raises on purpose."""


class InputError(BayesGarchError, ValueError):
    """An argument, model, prior or parameter value cannot be used."""


class DataError(InputError):
    """Returns, prices, quotes or the file that holds them cannot be used."""


class MissingInputError(DataError):
    """A regressor, or another input of a model, has no value on a day that needs one."""


class FitFileError(BayesGarchError, OSError):
    """A saved fit is missing, damaged, or from a later release."""


class BayesGarchWarning(UserWarning):
    """Base of every warning about a doubtful result."""


class DataWarning(BayesGarchWarning):
    """The data are usable but look wrong or thin."""


class ConvergenceWarning(BayesGarchWarning):
    """A sampler or optimiser may not have found its target."""


class RegimeWarning(BayesGarchWarning):
    """A regime is empty, collapsed, or cannot be told from another."""


class EvidenceWarning(BayesGarchWarning):
    """A marginal likelihood is imprecise, or two methods disagree on it."""


class PricingWarning(BayesGarchWarning):
    """A price rests on a doubtful input or on explosive dynamics."""


class ForecastWarning(BayesGarchWarning):
    """A forecast of a mean rests on a few extreme paths."""


class StudyWarning(BayesGarchWarning):
    """Part of a study failed, or the study looks ahead."""


_PACKAGE = str(Path(__file__).parent)
_notebooks: contextvars.ContextVar[tuple[list[str], ...]] = contextvars.ContextVar(
    "notebooks", default=()
)
_quiet = contextvars.ContextVar("quiet", default=False)


def note(message: str) -> None:
    """Note a warning for the report without showing it, because the user has seen it."""
    for notebook in _notebooks.get():
        notebook.append(message)


def warn(message: str, category: type[BayesGarchWarning]) -> None:
    """Warn at the caller's own line, and note the message for the report."""
    note(message)
    if _quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def noting_warnings(*, quiet: bool = False) -> Iterator[list[str]]:
    """Collect the messages passed to `warn`, whatever the filters say. `quiet` shows none."""
    notebook: list[str] = []
    tokens = _notebooks.set((*_notebooks.get(), notebook)), _quiet.set(quiet or _quiet.get())
    try:
        yield notebook
    finally:
        _notebooks.reset(tokens[0])
        _quiet.reset(tokens[1])
