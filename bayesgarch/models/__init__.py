"""Variance equations, means, innovations and regimes: likelihoods, filters and simulation."""

from typing import Any

from bayesgarch.models.aparch import APARCH
from bayesgarch.models.arch import ARCH, ConstantVariance
from bayesgarch.models.dpr import DPRBidirectional, DPRLimit, DPRTwoState
from bayesgarch.models.egarch import EGARCH
from bayesgarch.models.garch import GARCH
from bayesgarch.models.gjr import GJR
from bayesgarch.models.heston_nandi import HestonNandi
from bayesgarch.models.nagarch import NAGARCH
from bayesgarch.models.realized import RealizedGARCH
from bayesgarch.models.swarch import SWARCH
from bayesgarch.models.switching import MarkovSwitching
from bayesgarch.models.threshold import TaylorSchwert, ThresholdARCH, ThresholdGARCH

#: The models that can be fitted, by their names on the command line.
MODELS: dict[str, Any] = {
    "constant": ConstantVariance,
    "arch": ARCH,
    "garch": GARCH,
    "gjr": GJR,
    "nagarch": NAGARCH,
    "egarch": EGARCH,
    "aparch": APARCH,
    "taylor-schwert": TaylorSchwert,
    "threshold-garch": ThresholdGARCH,
    "threshold-arch": ThresholdARCH,
    "heston-nandi": HestonNandi,
    "realized-garch": RealizedGARCH,
    "swarch": SWARCH,
    "dpr-two-state": DPRTwoState,
    "dpr-bidirectional": DPRBidirectional,
}

__all__ = [
    "APARCH",
    "ARCH",
    "EGARCH",
    "GARCH",
    "GJR",
    "NAGARCH",
    "SWARCH",
    "ConstantVariance",
    "DPRBidirectional",
    "DPRLimit",
    "DPRTwoState",
    "HestonNandi",
    "MarkovSwitching",
    "RealizedGARCH",
    "TaylorSchwert",
    "ThresholdARCH",
    "ThresholdGARCH",
]
