"""The market models, by their names in studies and on the command line."""

from bayesgarch.pricing.heston import Bates, Heston
from bayesgarch.pricing.local import LocalVolatility
from bayesgarch.pricing.lognormal import AdHocBlackScholes, Black76, BlackScholes
from bayesgarch.pricing.market import MarketModel
from bayesgarch.pricing.switching import SwitchingLattice, TwoStateSwitching

MARKET_MODELS: dict[str, type[MarketModel]] = {
    "black-scholes": BlackScholes,
    "black-76": Black76,
    "adhoc-bs": AdHocBlackScholes,
    "heston": Heston,
    "bates": Bates,
    "local-vol": LocalVolatility,
    "two-state": TwoStateSwitching,
    "lattice": SwitchingLattice,
}
