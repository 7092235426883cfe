"""The README's and the guides' examples run, and what the pages point to exists."""

import functools
import hashlib
import re
import shlex
from pathlib import Path

import pytest

import bayesgarch as bg
from bayesgarch.cli import main
from bayesgarch.fitting import posterior
from tests.panels import panel
from tests.support import quietly

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    text = page.read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.S)
    return blocks, re.findall(r"^    bayesgarch (.*)", text, re.M)


@functools.cache
def plain_fit():
    return bg.fit(bg.GJR(), prices=bg.datasets.sp500()[:"2016-03-30"][-501:], seed=1)


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example has only to run, so the slow kinds of fit take few draws.
    usual = posterior.default_lengths

    def lengths(model, sampler, *, with_quotes=False):
        return (64, 0) if with_quotes or model.hidden_states > 1 else usual(model, sampler)

    monkeypatch.setattr(posterior, "default_lengths", lengths)
    closes, quotes = bg.datasets.sp500().rename("Close"), panel().assign(volume=50)
    closes[:"2016-03-30"][-501:].to_csv("prices.csv")
    closes["2016-03":"2016-04"].to_csv("closes.csv")
    quotes.to_csv("panel.csv", index=False)
    quotes[quotes["quote_date"] == "2016-03-30"].to_csv("chain.csv", index=False)
    panel("2016-04-06", "2016-04-06").to_csv("next_chain.csv", index=False)
    book = re.search(r"```text\n(.*?)```", (ROOT / "docs/desk.md").read_text("utf-8"), re.S)
    Path("book.csv").write_text(book[1])
    plain_fit().save("fit.nc")


@pytest.mark.proof
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(examples(page)) and page.name != "architecture.md"],
    ids=lambda page: page.name,
)
def test_examples_run(page, users_files, capsys):
    (blocks, commands), names = examples(page), {}
    for block in blocks:
        quietly(exec, block, names)
    assert "bg" in names
    for command in commands:
        needs_seed = "--seed" not in command and not command.startswith("update")
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command, comments=True) + ["--seed", "1"] * needs_seed)
        assert stop.value.code == 0, capsys.readouterr().err


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\(([\w/.-]+\.(?:md|png))", page.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []


def test_every_system_of_the_theses_has_its_function_and_its_test():
    text = (ROOT / "docs" / "theses.md").read_text("utf-8")
    rows = re.findall(r"^\| [^|]+ \| ([^|]+) \| `(\S+\.py)::(\w+)` \|$", text, re.M)
    assert len(rows) == text.count(".py::") > 80
    for functions, file, test in rows:
        assert f"def {test}(" in (ROOT / "tests" / file).read_text("utf-8")
        for name in re.findall(r"`([\w.]+)`", functions):
            assert callable(functools.reduce(getattr, name.split("."), bg))


def test_the_page_of_outside_data_lists_each_file_that_a_test_names(market_data):
    page = (ROOT / "docs/test-data.md").read_text("utf-8")
    listed = dict(re.findall(r"^\| `(\S+)` .* (\w{8}) \|$", page, re.M))
    digests = {name: hashlib.sha256((market_data / name).read_bytes()) for name in listed}
    assert {name: digest.hexdigest()[:8] for name, digest in digests.items()} == listed
    code = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    named = {path.name for path in market_data.rglob("*.[ct]*") if f'"{path.name}"' in code}
    assert named - {Path(name).name for name in listed} == set()
