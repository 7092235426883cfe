import numpy as np
import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.cli import main

GARCH = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}


def test_the_foot_of_the_fan_is_the_var(posterior, prices):
    top, bottom = bg.plots.fan_chart(posterior, 5, past=10, seed=1).axes
    np.testing.assert_allclose(top.lines[0].get_ydata(), prices[:"2018-11-30"][-10:])
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), posterior.volatility()["mean"][-10:])
    foot = top.collections[0].get_paths()[0].vertices[:, 1].min()
    var = bg.forecast(posterior, 5, level=None, seed=2).loc[5]
    loss = -100 * np.log(foot / prices["2018-11-30"])
    assert loss == pytest.approx(var["var_0.01"], abs=10 * var["var_0.01_mcse"])


@pytest.mark.parametrize("start", [{"variance": 1.0}, {"returns": [1.0, -2.0, 0.5]}])
def test_a_fit_without_prices_fans_its_returns(start):
    figure = bg.plots.fan_chart(
        bg.fix(bg.GARCH(mean="zero"), GARCH, **start), 3, levels=0.9, seed=1
    )
    figure.draw_without_rendering()
    assert figure.axes[0].get_ylabel() == "Log return from the origin (percent)"
    assert len(figure.axes[0].collections) == 1


def test_the_news_impact_plot_shows_the_curve(posterior):
    line = bg.plots.news_impact(posterior).axes[0].lines[0]
    np.testing.assert_array_equal(
        line.get_xydata(), bg.news_impact(posterior)[["shock", "volatility"]]
    )


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["forecast", *map(str, arguments)])
    return stopped.value.code


@pytest.mark.arviz
def test_the_verb_prints_and_writes_the_forecast(posterior, tmp_path, capsys):
    saved, csv, plot = (tmp_path / name for name in ("fit.nc", "risk.csv", "fan.png"))
    posterior.save(saved)
    flags = "--horizon", 3, "--probability", 0.025, "--seed", 1, "--paths", 20_000
    assert run(saved, *flags, "--csv", csv, "--plot", plot) == 0
    assert "Forecast of GJR from 2018-11-30: log returns in percent" in capsys.readouterr().out
    expected = bg.forecast(posterior, 3, probabilities=0.025, seed=1, paths=20_000)
    written = pd.read_csv(csv, index_col="horizon")
    np.testing.assert_allclose(written.iloc[:, 2:], expected.iloc[:, 2:], atol=1e-12)
    assert written.loc[3, "target"] == "2018-12-06"
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.arviz
@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--probability", 99], "pass 0.01"), (["--plot", "fan.doc"], "'.png'")],
)
def test_the_verb_explains_bad_flags(posterior, tmp_path, capsys, flags, message):
    posterior.save(tmp_path / "fit.nc")
    assert run(tmp_path / "fit.nc", *flags) == 1
    assert message in capsys.readouterr().err


@pytest.mark.arviz
def test_the_verb_filters_later_closes_first(posterior, prices, tmp_path, capsys):
    posterior.save(tmp_path / "fit.nc")
    prices.rename("close").to_csv(tmp_path / "closes.csv")
    assert run(tmp_path / "fit.nc", "--horizon", 1, "--update", tmp_path / "closes.csv") == 0
    assert "from 2018-12-31" in capsys.readouterr().out
