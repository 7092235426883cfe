import numpy as np
import pytest

import bayesgarch as bg
from bayesgarch.studies import Entrant
from tests.recipes import values

PRICES = bg.datasets.sp500()
# Lam (2004): Table 49's realised variances.
REALIZED = [
    [0.04093, 0.03939, 0.03599],
    [0.05225, 0.03819, 0.03568],
    [0.05583, 0.04030, 0.03878],
    [0.03702, 0.03291, 0.03432],
    [0.02514, 0.02798, 0.03743],
    [0.02566, 0.03089, 0.05703],
]
GARCH = Entrant(bg.GARCH(mean="zero", start="mean_square"), "ml")


def swaps(prices=PRICES, quotes=None, **settings):
    settings = {"start": "2001-06", "end": "2001-11", "cores": 1, "cache": False} | settings
    return bg.studies.variance_swaps(prices, quotes, **settings)


def test_lams_eighteen_realised_variances_and_corrected_strikes():
    table = swaps(models={"garch": GARCH}, diffusion=True).strikes
    assert table["steps"].tolist()[:6] == [63, 127, 183, 59, 121, 183]
    # Within one unit of the last printed digit.
    assert abs((1e5 * table["outcome"]).round() - np.round(1e5 * np.ravel(REALIZED))).max() <= 1
    # The study estimates afresh. At the printed parameters, pricing/test_variance.py holds 1e-4.
    np.testing.assert_allclose(table["strike"], np.ravel(values.LAM_STRIKES), rtol=0.02)


def test_option_strikes_exceed_the_outcome_as_in_the_thesis(tmp_path):
    models = {"garch": GARCH, "heston": "heston", "adhoc-bs": "adhoc-bs"}
    study = swaps(
        quotes=bg.datasets.spx_calls_2001(), models=models, rate=0.03, dividend_yield=0.014
    )
    table = study.summary()
    assert study.failures.empty
    assert (table.xs("garch", level="model")["rank"] == 1).all()
    assert (table["bias"] > 0).all()
    bg.write_report(study, tmp_path / "swaps.html")
    assert "Strikes above the outcome" in (tmp_path / "swaps.html").read_text("utf-8")


def test_a_running_swap_has_a_strike_that_later_prices_do_not_change():
    whole, cut = (swaps(prices, models={"garch": GARCH}) for prices in (PRICES, PRICES[:"2001"]))
    assert whole.strikes["strike"].tolist() == cut.strikes["strike"].tolist()
    assert cut.summary()["swaps"].to_dict() == {(3, "garch"): 4, (6, "garch"): 1}
    assert cut.strikes["outcome"].dropna().tolist() == pytest.approx(
        [0.04093, 0.03939, 0.05225, 0.05583, 0.03702], abs=1e-5
    )
