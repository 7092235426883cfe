"""Variance equations, means, innovations and regimes: likelihoods, filters and simulation."""

from bayesgarch.models.garch import GARCH
from bayesgarch.models.gjr import GJR
from bayesgarch.models.switching import MarkovSwitching

__all__ = ["GARCH", "GJR", "MarkovSwitching"]
