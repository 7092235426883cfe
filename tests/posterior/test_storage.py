import json
import os
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesgarch as bg
import tests.own_equations  # noqa: F401  (a saved fit names one of them)
from bayesgarch.errors import FitFileError
from tests.support import gjr_fit, quietly

pytestmark = [pytest.mark.arviz, pytest.mark.filterwarnings("ignore:The spot, 100, is far")]
CHAIN = {"strike": [95, 100, 105], "type": "put", "steps": 30}


def prices(fit):
    return bg.price(fit, CHAIN, spot=100, rate=0.02, paths=4096, seed=1)["price"].tolist()


@pytest.fixture
def saved(tmp_path):
    gjr_fit().save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_everything_comes_back(saved):
    fit, loaded = gjr_fit(), bg.load(saved)
    assert (loaded.model, loaded.prior, loaded.origin) == (fit.model, fit.prior, fit.origin)
    pd.testing.assert_series_equal(loaded.returns, fit.returns)
    assert prices(loaded) == prices(fit)
    # No handle is left open, so a loaded fit can replace its own file.
    loaded.save(saved)
    assert bg.load(saved).history.last_price == fit.history.last_price


@pytest.mark.other_process
def test_a_fit_prices_identically_under_the_other_arviz(saved, tmp_path):
    other = os.environ.get("BAYESGARCH_OTHER_PYTHON")
    if not other:
        pytest.skip("BAYESGARCH_OTHER_PYTHON is not set")
    code = (
        f"import arviz, bayesgarch as bg; arviz.from_netcdf({str(saved)!r}); "
        f"fit = bg.load({str(saved)!r}); fit.save({str(tmp_path / 'back.nc')!r}); "
        f"print(bg.price(fit, {CHAIN}, spot=100, rate=0.02, paths=4096, seed=1)['price'].tolist())"
    )
    theirs = subprocess.run([other, "-c", code], capture_output=True, text=True, check=True).stdout
    assert json.loads(theirs) == pytest.approx(prices(gjr_fit()), rel=1e-12)
    assert prices(bg.load(tmp_path / "back.nc")) == prices(gjr_fit())


@pytest.mark.parametrize(
    "name", ["format1_gjr", "format1_switching", "format1_realized_ml", "format2_inputs"]
)
def test_files_of_released_formats_open_whole(name, saved_fits):
    expected = json.loads((saved_fits / "expected.json").read_text())[name]
    fit = bg.load(saved_fits / f"{name}.nc")
    assert repr(fit.model) == expected["model"]
    assert fit.summary()["mean"].to_dict() == pytest.approx(expected["means"])
    assert fit.volatility()["mean"].iloc[-1] == pytest.approx(expected["last_volatility"])
    assert (len(fit.returns), len(fit.warnings)) == (expected["returns"], expected["warnings"])


@pytest.mark.parametrize(
    "name",
    [
        "format1_joint",
        "format1_calibrated",
        "format1_heston",
        "format2_joint",
        "format2_calibrated",
    ],
)
def test_released_files_of_fits_to_quotes_open_and_price(name, saved_fits):
    expected = json.loads((saved_fits / "expected.json").read_text())[name]
    fit = bg.load(saved_fits / f"{name}.nc")
    assert repr(fit.model) == expected["model"]
    assert fit.summary()["mean"].to_dict() == pytest.approx(expected["means"])
    assert len(fit.quotes if "joint" in name else fit.calibration.table) == expected["quotes"]
    call = {"strike": 1150, "type": "call", "steps": 60}
    price = quietly(bg.price, fit, call, rate=0.03, seed=1)["price"].item()
    assert price == pytest.approx(expected["price"], abs=5 * expected["mcse"] + 1e-6)


def test_a_new_process_knows_every_class_that_a_file_can_name():
    """The package imports its parts on first use, and a file never causes an import."""
    code = (
        "import importlib, pkgutil, bayesgarch as bg; from bayesgarch._records import _built_in\n"
        "bg.load; known = set(_built_in)\n"
        "for each in pkgutil.walk_packages(bg.__path__, 'bayesgarch.'):\n"
        "    each.name.endswith('__main__') or importlib.import_module(each.name)\n"
        "print(*(_built_in[name].__module__ for name in _built_in.keys() - known))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    # The desk's rivals enter studies, and are never part of a fit.
    assert {name.rpartition(".")[0] for name in done.stdout.split()} == {"bayesgarch.studies.desk"}


def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch):
    before = saved.read_bytes()

    def full_disk(self, path, **_):
        path.write_bytes(b"half a file")
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", full_disk)
    with pytest.raises(OSError, match="No space"):
        gjr_fit().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_damaged_foreign_and_future_files_are_named(saved, tmp_path):
    content, broken = saved.read_bytes(), tmp_path / "broken.nc"
    value = gjr_fit().draws["beta"][1, 100].tobytes()
    for data, message in [
        (b"", "not a saved fit"),
        (b"date,close\n", "not a saved fit"),
        (content[: len(content) // 2], "damaged or cut short"),
        (content.replace(value, np.float64(0.5).tobytes()), "checksum"),
    ]:
        broken.write_bytes(data)
        with pytest.raises(FitFileError, match=message):
            bg.load(broken)
    with pytest.raises(FitFileError, match="No such file"):
        bg.load(tmp_path / "absent.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(FitFileError, match="not a fit saved by bayesgarch"):
        bg.load(tmp_path / "other.nc")
    with h5py.File(saved, "r+") as file:
        file.attrs["bayesgarch_format"] = 99
    with pytest.raises(FitFileError, match="Upgrade"):
        bg.load(saved)


def test_only_a_simulated_price_records_its_paths_and_seed(saved_fits):
    joint = bg.load(saved_fits / "format1_joint.nc")
    for predict, expected in ("auto", (None, None)), ("model", (4096, 1)):
        table = quietly(
            bg.price, joint, CHAIN, spot=100, rate=0.02, predict=predict, paths=4096, seed=1
        )
        assert (table.attrs["pricing"]["paths"], table.attrs["pricing"]["seed"]) == expected
