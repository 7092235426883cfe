"""Reference values that nobody has published. The modules beside this one recompute each of them.

No recipe uses the package, so a test that compares the package with a value here compares two
independent calculations. `make studies` runs the recipes.
"""

# test_posteriors.py. AR(1)-GJR on the benchmark returns: mu, rho, omega, alpha, gamma and beta.

#: Under a flat prior, from 6,500 effective draws.
GJR_MEAN = [0.0379, -0.0602, 0.0236, 0.0037, 0.1789, 0.8882]
GJR_SD = [0.0191, 0.0239, 0.0042, 0.0036, 0.0226, 0.0115]
#: Each parameter in regimes 1 and 2, and then their chances of staying, from 900 effective draws.
SWITCHING_MEAN = [0.158, -0.665, -0.073, -0.257, 0.0054, 0.144, 0.0041, 0.026]
SWITCHING_MEAN += [0.246, 0.053, 0.853, 0.931, 0.908, 0.621]
SWITCHING_SD = [0.025, 0.196, 0.030, 0.085, 0.0041, 0.038, 0.0042, 0.025]
SWITCHING_SD += [0.051, 0.046, 0.028, 0.038, 0.024, 0.097]
#: By the number of regimes, under `REFERENCE_PRIOR` of `tests/support.py`.
LOG_EVIDENCE = {1: -2890.73, 2: -2875.07}
#: At `TWO_REGIMES` of `tests/support.py`, to within 0.01.
SWITCHING_LOG_LIKELIHOOD = -2834.47
#: omega, alpha, beta and nu of R's bayesGARCH on DEM/GBP, from 57,000 effective draws.
BAYESGARCH_MEAN, BAYESGARCH_SD = [0.0354, 0.2430, 0.6818, 6.02], [0.0142, 0.0687, 0.0814, 1.61]

# test_maxima.py

#: Realized GARCH on SPY: the days, the estimates and the log-likelihood.
REALIZED_GARCH = [
    (1662, [0.0705, 0.5294, 0.4327, -0.1937, 1.0254, -0.0610, 0.0744, 0.3833], -2740.32),
    (1495, [0.0581, 0.5509, 0.4087, -0.1782, 1.0374, -0.0668, 0.0722, 0.3826], -2400.26),
]
#: On the span of Ackermann (2018).
NAGARCH = {"lam": 0.0471, "omega": 3.70e-6, "alpha": 0.0749, "theta": 1.636, "beta": 0.6961}
NAGARCH_LOG_LIKELIHOOD = 3848.02
#: Heston-Nandi on the DAX of Kanz (2016), by the ordinary recursion and without constants.
HESTON_NANDI_LOG_LIKELIHOOD = 7335.51

# test_prices.py. The spot is 100 unless stated.

#: E F**2 of the bidirectional model, at theta = 1 and q = (0.3, 0.5).
FEEDBACK_SECOND_MOMENT = 0.708795
#: Calls at the money, by the first state.
TWO_STATE_CALLS = [1.721284, 2.538348]
LATTICE_CALLS = [1.196288, 1.838344, 1.944946]
#: Heston-Nandi at the estimates of Kanz (2016): the variance premium, and calls at 90, 100 and 110.
KERNEL_CALLS = [(0, [10.2012101, 2.3723255, 0.0539795]), (4637, [10.2458856, 2.4969406, 0.0752174])]
#: The call of Duan (1995), on a spot of 1, and its standard error.
DUAN_CALL, DUAN_ERROR = 0.026669, 9e-6
#: Puts under the NAGARCH of Duan and Simonato (2001), on a spot of 50, and their standard errors.
NAGARCH_PUTS, NAGARCH_ERRORS = [0.0778, 1.0881, 1.8219, 4.9535], [2e-4, 3e-4, 6e-4, 5e-4]
#: Heston at the estimates of Kanz, at 100; Heston and Bates at those of Lam, at 90, 100 and 110.
KANZ_HESTON_CALL = 7.584466
LAM_HESTON_CALLS, LAM_BATES_CALLS = [13.5757, 6.7680, 2.3819], [13.6948, 6.7718, 2.3710]
#: The GARCH strikes of Lam (2004) in consistent units, by month from June 2001 and by term.
LAM_STRIKES = [
    [0.0442, 0.0453, 0.0456],
    [0.0443, 0.0455, 0.0459],
    [0.0418, 0.0442, 0.0451],
    [0.0621, 0.0568, 0.0546],
    [0.0481, 0.0488, 0.0490],
    [0.0467, 0.0482, 0.0486],
]

# test_studies.py

#: The VIX's VaR in Bishoen (2013): the probability, hits in 519, and Christoffersen's statistic.
VIX_BACKTEST = [(0.01, 8, 1.57), (0.05, 32, 3.27), (0.1, 53, 1.39)]
#: The timing of Ackermann (2018): the mean and the Sharpe ratio of holding the index; those of the
#: VIX's rule at risk aversions 2, 4 and 8; and, with a look-ahead, its weight and its means.
BUY_AND_HOLD = [0.16816, 0.7067]
TIMING_MEANS, TIMING_SHARPES = [0.1663, 0.0837, 0.0425], [0.755, 0.601, 0.292]
LOOK_AHEAD_WEIGHT, LOOK_AHEAD_MEANS = [1.0804, 0.3368], [0.1754, 0.0883, 0.0447]
#: The race of Voormanns (2016), by year: the calls, and each method's RMSE.
RACE_QUOTES = {2008: 3219, 2011: 3866, 2014: 6601}
RACE_RMSE = {
    2008: {"adhoc-bs": 6.27, "gjr": 11.59, "implied-gjr": 6.25, "fhs-gjr": 6.30},
    2011: {"adhoc-bs": 6.93, "gjr": 9.41, "implied-gjr": 6.64, "fhs-gjr": 5.65},
    2014: {"adhoc-bs": 5.91, "gjr": 5.00, "implied-gjr": 3.62, "fhs-gjr": 3.05},
}
#: From 2011 to 2015: the pairs of days, and the gains of Hull and White's hedge on calls and puts.
HEDGED_PAIRS, HULL_WHITE_GAINS = 152_470, [0.248, 0.190]
#: The yearly RMSE of the next day's prices, by their regression.
NEXT_DAY_RMSE = [1.27, 0.89, 0.88, 0.93, 1.33]
