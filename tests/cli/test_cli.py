import subprocess
import sys

import pandas as pd
import pytest

import bayesgarch as bg
from bayesgarch.cli import main
from tests.panels import panel


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    bg.datasets.sp500()["2012":"2014-01-15"].rename("close").to_csv("prices.csv")
    pd.DataFrame({"strike": [1800, 1900], "type": "call", "expiry": "2014-03-21"}).to_csv(
        "chain.csv", index=False
    )

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        return stop.value.code, *capsys.readouterr()

    return run


def test_fit_price_and_compare_equal_the_library(run, tmp_path):
    assert run("fit prices.csv --last 400 --seed 1 --report fit.html")[0] == 0
    fit = bg.fit(bg.GJR(), prices=bg.read_prices("prices.csv")[-401:], seed=1)
    assert bg.load("fit.nc").params == fit.params
    assert "fit-2.nc" in run("fit prices.csv --last 400 --seed 1 --model garch")[1]
    assert (
        run(
            "price fit.nc chain.csv --rate 0.01 --dividend 2014-02-03=5 --seed 1 "
            "--csv out.csv --report out.html"
        )[0]
        == 0
    )
    table = bg.price(
        fit, bg.read_options("chain.csv"), rate=0.01, dividends={"2014-02-03": 5}, seed=1
    )
    assert pd.read_csv("out.csv")["price"].tolist() == pytest.approx(table["price"].tolist())
    code, out, _ = run("compare fit.nc fit-2.nc --csv models.csv")
    assert (code, "best" in out) == (0, True)
    assert pd.read_csv("models.csv")["probability"].sum() == pytest.approx(1)
    assert {"fit.html", "out.html"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.proof
def test_demo_compares_and_prices_both_models(run, tmp_path):
    assert run("demo --out shown")[0] == 0
    assert pd.read_csv("shown/prices.csv")["model"].unique().tolist() == ["GJR", "GJR, 2 regimes"]
    page = (tmp_path / "shown/report.html").read_text(encoding="utf-8")
    assert page.count("the chains converged") == 2
    assert "Evidence" in page
    assert "agree with the market" in (tmp_path / "shown/marks.html").read_text(encoding="utf-8")
    assert "To hedge" in (tmp_path / "shown/risk.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["wsj_spx.csv", "german_siemens.csv"])
def test_vendor_files_fit_with_no_flags(run, name, market_data):
    assert run("fit --seed 1", market_data / "vendor" / name)[::2] == (0, "")
    assert len(bg.load("fit.nc").returns) == 599


def test_a_vendors_chain_is_priced_against_the_market_with_no_rate(run, market_data, tmp_path):
    assert run("fit --end 2022-02-04 --last 2000 --seed 1", market_data / "sp500_daily.csv")[0] == 0
    chain = market_data / "vendor/options_cboe_quotetable_2022.csv"
    assert run("price --paths 16384 --report out.html --csv out.csv fit.nc", chain)[0] == 0
    assert "Errors against the market" in (tmp_path / "out.html").read_text(encoding="utf-8")
    table = pd.read_csv("out.csv")
    assert len(table) == 2 * 1948
    assert (table["error"] / table["forward"]).abs().median() < 0.01


def test_markup_and_formulas_in_a_file_or_its_name_stay_text(run, tmp_path):
    name = "=cmd<img src=x onerror=alert(1)>.csv"
    (tmp_path / "prices.csv").rename(name)
    pd.read_csv("chain.csv").assign(root="<script>x</script>", note="=1+1").to_csv(
        "chain.csv", index=False
    )
    assert run("fit --seed 1", name)[0] == 0
    assert run("price fit.nc chain.csv --rate 0.01 --report out.html --csv out.csv")[0] == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "=cmd&lt;img src=x" in page
    assert "<img src=x" not in page
    assert "<script" not in page.lower()
    assert pd.read_csv("out.csv")["note"].tolist() == ["'=1+1"] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit prices.csv --last 5", "too short"),
        ("fit prices.csv --model grj", "Did you mean 'gjr'"),
        ("fit prices.csv --out prices.csv", "would replace"),
        ("fit prices.csv --out nowhere/fit.nc", "folder that exists"),
        ("price prices.csv chain.csv --rate 0.01", "not a saved fit"),
    ],
)
def test_bad_input_ends_in_one_line(run, line, message):
    code, _, error = run(line)
    assert code == 1
    assert error.startswith("Error: ")
    assert message in error
    assert error.count("\n") == 1


def test_warnings_are_plain_lines(run):
    code, _, error = run("fit prices.csv --last 100 --seed 1")
    assert code == 0
    assert error.startswith("Warning: The sample is short")


def test_help_does_not_load_the_numerics():
    code = "import sys, bayesgarch.cli; print({'numba', 'pandas', 'arviz'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_backtest_equals_the_library_and_names_wrong_flags(run, tmp_path):
    closes = bg.datasets.sp500()["2014":"2016-03"]
    closes.rename("close").to_csv("long.csv")
    panel().to_csv("panel.csv", index=False)
    (tmp_path / "rates.csv").write_text(
        "DATE,rate_pct\n" + "".join(f"{day:%Y-%m-%d},2\n" for day in closes.index)
    )
    line = "backtest long.csv panel.csv --model adhoc-bs --model ml-gjr --cores 1 --refit 4"
    code, out, _ = run(f"{line} --rate rates.csv --csv race.csv --report race.html")
    race = bg.studies.pricing_race(
        closes, panel(), models=["adhoc-bs", "ml-gjr"], rate=0.02, refit=4, cores=1, cache=False
    )
    assert (code, f"{race.errors()['rmse'].iloc[1]:.4g}" in out) == (0, True)
    assert pd.read_csv("race.csv")["price"].tolist() == pytest.approx(race.prices["price"].tolist())
    assert "needs --rate" in run(line)[2]
    assert "discount" in run(f"{line} --rate rates.csv --rate-quoted discount --end 2016-01")[1]
    assert "is for a file of rates" in run(f"{line} --rate 0.02 --rate-units percent")[2]
    assert "does not take --horizon" in run(f"{line} --rate 0.02 --horizon 5")[2]
    assert "needs a quotes file" in run("backtest long.csv --study straddles --rate 0.02")[2]
    assert "would replace" in run(f"{line} --rate 0.02 --csv panel.csv")[2]
