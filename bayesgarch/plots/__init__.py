"""Pictures. Each function returns a matplotlib figure, to save or to show in a notebook."""

from bayesgarch.plots.fits import regimes, traces, volatility
from bayesgarch.plots.prices import pricing_errors, smiles

__all__ = ["pricing_errors", "regimes", "smiles", "traces", "volatility"]
