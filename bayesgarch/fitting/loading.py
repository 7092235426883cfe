"""`load`, which stands above the pricers because a file may name a market model."""

# These define the models that nothing else here imports, so that a file can name them.
import bayesgarch.models.regimes.switching
import bayesgarch.pricing.market_models  # noqa: F401
from bayesgarch._files import PathLike
from bayesgarch.posterior.fit import Fit, new_fit
from bayesgarch.posterior.storage import load_contents


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote, with this or any earlier release.

    Raises
    ------
    FitFileError
        If the file is missing, damaged, not a fit, or from a later release. A fit of your own
        variance equation opens once that class has been imported.

    Examples
    --------
    >>> fit = bg.fit(bg.GJR(), prices=bg.datasets.sp500()[-2001:], seed=1)
    >>> fit.save("gjr.nc")
    >>> bg.load("gjr.nc").params == fit.params
    True
    """
    return new_fit(**load_contents(path))
