# The public names. `__init__.py` reads this file, and imports each on first use.

from . import (
    data as data,
    datasets as datasets,
    diagnostics as diagnostics,
    errors as errors,
    extend as extend,
    plots as plots,
    pricing as pricing,
    priors as priors,
    studies as studies,
)
from ._version import __version__ as __version__
from .data.readers.closes import (
    read_options as read_options,
    read_prices as read_prices,
    read_returns as read_returns,
)
from .diagnostics.comparison import compare as compare
from .diagnostics.evidence import marginal_likelihood as marginal_likelihood
from .fitting.calibration.api import calibrate as calibrate
from .fitting.fixed import fix as fix, log_likelihood as log_likelihood
from .fitting.loading import load as load
from .fitting.maximum import fit_ml as fit_ml
from .fitting.posterior import fit as fit
from .fitting.prior_studies import (
    prior_sensitivity as prior_sensitivity,
    subsample_prior as subsample_prior,
)
from .forecasting.api import forecast as forecast
from .forecasting.reversion import news_impact as news_impact, persistence as persistence
from .forecasting.simulation import simulate as simulate
from .models.equations.aparch import APARCH as APARCH
from .models.equations.arch import ARCH as ARCH, ConstantVariance as ConstantVariance
from .models.equations.component import ComponentGARCH as ComponentGARCH
from .models.equations.egarch import EGARCH as EGARCH
from .models.equations.garch import GARCH as GARCH
from .models.equations.gjr import GJR as GJR
from .models.equations.heston_nandi import HestonNandi as HestonNandi
from .models.equations.igarch import IGARCH as IGARCH
from .models.equations.nagarch import NAGARCH as NAGARCH
from .models.equations.realized import RealizedGARCH as RealizedGARCH
from .models.equations.threshold import (
    TaylorSchwert as TaylorSchwert,
    ThresholdARCH as ThresholdARCH,
    ThresholdGARCH as ThresholdGARCH,
)
from .models.regimes.dpr import (
    DPRBidirectional as DPRBidirectional,
    DPRLimit as DPRLimit,
    DPRTwoState as DPRTwoState,
)
from .models.regimes.swarch import SWARCH as SWARCH
from .models.regimes.switching import MarkovSwitching as MarkovSwitching
from .posterior.fit import Fit as Fit
from .pricing.api import price as price
from .pricing.risk.book import BookRisk as BookRisk, book_risk as book_risk
from .report.export import write_csv as write_csv
from .report.page import write_report as write_report
