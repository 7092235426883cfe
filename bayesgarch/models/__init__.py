"""Variance equations, means, innovations and regimes: likelihoods, filters and simulation."""

from typing import Any

from bayesgarch.models.equations.aparch import APARCH
from bayesgarch.models.equations.arch import ARCH, ConstantVariance
from bayesgarch.models.equations.component import ComponentGARCH
from bayesgarch.models.equations.egarch import EGARCH
from bayesgarch.models.equations.garch import GARCH
from bayesgarch.models.equations.gjr import GJR
from bayesgarch.models.equations.heston_nandi import HestonNandi
from bayesgarch.models.equations.igarch import IGARCH
from bayesgarch.models.equations.nagarch import NAGARCH
from bayesgarch.models.equations.realized import RealizedGARCH
from bayesgarch.models.equations.threshold import TaylorSchwert, ThresholdARCH, ThresholdGARCH
from bayesgarch.models.regimes.dpr import DPRBidirectional, DPRTwoState
from bayesgarch.models.regimes.swarch import SWARCH

#: The models that can be fitted, by their names on the command line.
MODELS: dict[str, Any] = {
    "constant": ConstantVariance,
    "arch": ARCH,
    "garch": GARCH,
    "igarch": IGARCH,
    "gjr": GJR,
    "nagarch": NAGARCH,
    "component-garch": ComponentGARCH,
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
