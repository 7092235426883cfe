"""A machine with no home folder or a damaged cache, and the oldest releases that we admit."""

import os
import runpy
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import exchange_calendars
import pandas as pd
import pytest
from packaging.specifiers import SpecifierSet

from bayesgarch import _files
from bayesgarch.cli import main
from bayesgarch.errors import DataWarning
from bayesgarch.studies import store
from bayesgarch.studies.store import Store
from tests.support import gjr_fit

TABLE = pd.DataFrame({"price": [1.5, 2.5]})
# As for a container's user who is not in /etc/passwd.
NO_SUCH_USER = """
import pwd
def unknown(uid):
    raise KeyError(uid)
pwd.getpwuid = unknown
"""
# Another process moves ArviZ's draft of its daily stamp into place just before this one does.
LOSE_THE_RACE = """
import os
replace = os.replace
def after_a_rival(draft, target):
    if os.path.basename(target) == "daily_warning":
        os.replace = replace
        replace(draft, target)
        print("lost the race")
    replace(draft, target)
os.replace = after_a_rival
"""
USE_A_FIT = """
import os, sys
import bayesgarch as bg
fit, home = bg.load(sys.argv[1]), os.environ.get("HOME")
assert "omega" in fit.idata.posterior
assert os.environ.get("HOME") == home
import arviz
assert arviz.rhat(fit.idata)["omega"] < 1.1
"""
DRAW = """
from bayesgarch.plots import style
import bayesgarch.report
style.Figure().savefig("empty.png")
"""


@pytest.mark.arviz
@pytest.mark.skipif(os.name != "posix", reason="takes away a POSIX home")
@pytest.mark.parametrize("home", ["unwritable", pytest.param("unknown", marks=pytest.mark.study)])
def test_arviz_and_pictures_need_no_home(home, tmp_path):
    gjr_fit().save(tmp_path / "fit.nc")
    dropped = ("HOME", "XDG_", "MPL", "BAYESGARCH_CACHE", "NUMBA_CACHE")
    env = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    if home == "unwritable":
        # Not even the superuser can make a folder below a file.
        env["HOME"], script = str(tmp_path / "fit.nc" / "home"), USE_A_FIT + DRAW
    else:
        script = NO_SUCH_USER + DRAW + USE_A_FIT
    subprocess.run([sys.executable, "-c", script, "fit.nc"], env=env, cwd=tmp_path, check=True)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["empty.png", "fit.nc"]


@pytest.mark.skipif(sys.platform != "linux", reason="moves the cache by XDG_CACHE_HOME")
@pytest.mark.skipif(
    version("arviz") not in SpecifierSet(">=0.23.3,<1"), reason="this ArviZ drafts no stamp"
)
def test_arviz_loads_while_another_process_imports_it(tmp_path):
    gjr_fit().save(tmp_path / "fit.nc")
    command = [sys.executable, "-c", LOSE_THE_RACE + USE_A_FIT, "fit.nc"]
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    printed = subprocess.check_output(command, env=env, cwd=tmp_path, text=True)
    assert printed == "lost the race\n"


def test_with_no_home_nothing_is_cached_in_the_working_folder(tmp_path, monkeypatch):
    for name in "BAYESGARCH_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    monkeypatch.setattr(store, "cache_root", _files.cache_root)
    monkeypatch.chdir(tmp_path)
    with pytest.warns(DataWarning, match="cannot resume.*BAYESGARCH_CACHE_DIR"):
        Store(True).put("key", TABLE)
    assert Store(True).get("key") is None
    assert list(tmp_path.iterdir()) == []


def test_a_file_in_place_of_the_default_folder_costs_only_the_resuming(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "cache_root", lambda: tmp_path)
    (tmp_path / "studies").touch()
    with pytest.warns(DataWarning, match="cannot resume"):
        Store(True).put("key", TABLE)


def test_no_changed_byte_or_name_of_a_kept_table_goes_unnoticed(tmp_path):
    kept = Store(tmp_path)
    kept.put("key", TABLE)
    pd.testing.assert_frame_equal(kept.get("key"), TABLE)
    (path,) = tmp_path.iterdir()
    content = path.read_bytes()
    path.with_stem("other").write_bytes(content)
    assert kept.get("other") is None
    for place in range(0, len(content), 7):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        assert kept.get("key") is None


def test_a_task_that_holds_a_function_is_never_kept(tmp_path):
    kept = Store(tmp_path)
    assert kept.key({"loss": "price"}) is not None
    assert kept.key({"loss": lambda x: x}) is None


def test_every_floor_is_pinned_or_refused():
    pinned = runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "floors.py"))["pinned"]
    assert pinned("dask[distributed]>=2025.1") == "dask[distributed]==2025.1"
    assert pinned("mkdocs >= 1.6, <2") == "mkdocs==1.6"
    with pytest.raises(SystemExit, match="so that its floor is tested"):
        pinned("numpy")


def test_the_calendars_library_knows_holidays_before_1970():
    calendar = exchange_calendars.get_calendar("XNYS", start="1962-07-02", end="1962-07-06")
    assert list(calendar.sessions.day) == [2, 3, 5, 6]


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [("--help", 0, "backtest"), ("fit --help", 0, "Usage"), ("fit", 2, "Missing argument")],
)
def test_typer_gives_help_and_names_a_missing_argument(line, status, text, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    assert stopped.value.code == status
    assert text in "".join(capsys.readouterr())
