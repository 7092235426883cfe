"""Repeated flags, the flags that describe a chain, and what the command line tells of them."""

import pandas as pd
import pytest
import typer

import bayesgarch as bg
from bayesgarch.cli import app, main

VERBS = typer.main.get_command(app).commands
ODD = "--columns strike=A --columns type=B --columns implied_vol=C --expiry 2024-06-21"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"A": [90, 100, 110], "B": "C", "C": 25.0}).to_csv("odd.csv", index=False)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("verb", VERBS)
def test_every_flag_of_one_value_refuses_a_second(run, verb):
    flags = [each for each in VERBS[verb].params if each.opts[0].startswith("--")]
    single = [each for each in flags if not each.multiple]
    assert single
    command = VERBS[verb]
    for flag in single:
        value = [] if flag.is_flag else ["1"]
        twice = [flag.opts[0], *value, (flag.opts + flag.secondary_opts)[-1], *value]
        with pytest.raises(bg.errors.InputError, match=f"{flag.opts[0]}.* given 2 times"):
            command.make_context(verb, twice)
    name = "--cores" if verb == "update" else "--seed"
    assert run(f"{verb} {name} 1 {name}=2")[::2] == (
        1,
        f"Error: {name} was given 2 times, but takes one value.\n",
    )


def test_a_chain_named_by_hand_is_calibrated_and_priced_with_its_notes(run):
    market = f"{ODD} --spot 100 --rate 0.02 --date 2024-06-14T14:00"
    code, out, error = run(f"calibrate odd.csv --model black-scholes -o bs.nc --cores 1 {market}")
    assert (code, error) == (0, "")
    assert bg.load("bs.nc").params["vol"] == pytest.approx(0.25)
    code, priced, _ = run(f"price bs.nc odd.csv --csv out.csv {market}")
    assert pd.read_csv("out.csv")["years"].tolist() == pytest.approx([(7 + 2 / 24) / 365] * 3)
    for note in "Implied volatilities were turned", "The quotes are implied", "Time runs from":
        assert out.count(f"Note: {note}") == priced.count(f"Note: {note}") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("calibrate odd.csv", "(--columns strike=NAME)"),
        ("calibrate odd.csv --columns strike", "Write --columns as"),
        ("calibrate odd.csv --columns strike=A --columns strike=C", "names strike twice"),
        (f"calibrate odd.csv {ODD} --rate 0 --date 2024-06-14", "Pass --spot,"),
        ("fit odd.csv --expiry 2024-06-21", "--expiry is for a file of options"),
        ("backtest odd.csv --cache kept --no-cache", "contradict"),
    ],
)
def test_remedies_are_flags(run, line, message):
    code, _, error = run(line)
    assert code == 1
    assert message in error


def test_every_file_of_quotes_reaches_the_fit(run, monkeypatch):
    from bayesgarch.fitting import joint

    def stop_before_sampling(_model, _prior, _history, quotes, *_):
        seen.append(quotes)
        raise bg.errors.InputError("Stopped.")

    seen = []
    monkeypatch.setattr(joint, "sample_joint", stop_before_sampling)
    bg.datasets.sp500()[:"2001-07-20"].to_csv("closes.csv")
    for name, day, vol in ("june", "2001-06-15", 21), ("july", "2001-07-20", 24):
        columns = {"date": day, "expiry": "2001-09-21", "type": "C", "strike": [1200, 1250]}
        pd.DataFrame(columns).assign(iv=vol).to_csv(f"{name}.csv", index=False)
    assert "Stopped" in run("fit closes.csv --quotes june.csv --quotes july.csv --rate 0.035")[2]
    assert seen[0]["market_vol"].tolist() == pytest.approx([0.21, 0.21, 0.24, 0.24])
