"""The rules of `docs/architecture.md` that a reading of the source can check."""

import ast
import collections
import dataclasses
import re
from pathlib import Path

import bayesgarch as bg
from bayesgarch.data.history import History
from bayesgarch.models import MODELS
from bayesgarch.posterior.measure import RiskNeutral
from bayesgarch.posterior.sample import Sample
from bayesgarch.posterior.states import States
from bayesgarch.pricing.market_models import MARKET_MODELS
from bayesgarch.pricing.market_models.base import MarketModel
from bayesgarch.pricing.pricers.base import Pricer
from tests.recipes import values

PACKAGE = Path(bg.__file__).parent
TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def nodes(kind):
    return [
        (file, n) for file, tree in TREES.items() for n in ast.walk(tree) if isinstance(n, kind)
    ]


def callers(name):
    calls = nodes(ast.Call)
    return {file for file, call in calls if ast.unparse(call.func).rpartition(".")[2] == name}


def test_a_folder_shows_its_parts_at_a_glance():
    sizes = collections.Counter(Path(file).parent for file in TREES)
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_no_two_classes_share_a_name():
    names = collections.Counter(node.name.lstrip("_") for _, node in nodes(ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_nothing_outside_posterior_reads_what_is_private_to_a_fit():
    parts = bg.Fit, Sample, States, RiskNeutral, History
    private = {name for kind in parts for name in dir(kind) if re.match("_[a-z]", name)}
    private |= {each.name for each in dataclasses.fields(bg.Fit) if each.name.startswith("_")}
    assert "_requested" in private
    reads = [
        (file, ast.unparse(node))
        for file, node in nodes(ast.Attribute)
        if node.attr in private and ast.unparse(node.value) != "self"
    ]
    assert [read for read in reads if not read[0].startswith("posterior/")] == []


def test_only_the_factory_asks_what_kind_of_source_it_has():
    kinds = {"CalibratedFit", "JointFit"}
    for base in MarketModel, Pricer:
        found = [base]
        for kind in found:
            found += kind.__subclasses__()
        kinds |= {kind.__name__ for kind in found}
    asking = {
        file
        for file, call in nodes(ast.Call)
        if ast.unparse(call.func) in ("isinstance", "issubclass")
        and kinds & set(re.findall(r"\w+", ast.unparse(call.args[1])))
    }
    assert asking == {"pricing/pricers/factory.py"}


def test_a_table_of_options_is_checked_in_one_place():
    assert callers("with_standard_columns") == callers("as_read") == {"data/options/chain.py"}
    assert callers("Contracts") == {"data/options/contracts.py"}


def test_nothing_is_imported_by_string():
    assert callers("import_module") | callers("__import__") == set()


def test_no_code_compares_with_the_name_of_a_parameter():
    names = {each.name for kind in MODELS.values() for each in kind().layout.parameters}
    names |= {name for kind in MARKET_MODELS.values() for name in kind.ranges}
    compared = [
        (file, ast.unparse(node))
        for file, node in nodes(ast.Compare)
        for side in (node.left, *node.comparators)
        for part in getattr(side, "elts", [side])
        if isinstance(part, ast.Constant) and part.value in names
    ]
    # One is a value of the argument start=. The other looks up the price of risk of a model that
    # the study has chosen itself.
    assert sorted(compared) == [
        ("models/equations/base.py", "self.start == 'omega'"),
        ("studies/timing.py", "fits['parameter'] == 'lam'"),
    ]


def test_the_length_of_a_year_stands_in_the_clock_alone():
    files = {file for file, node in nodes(ast.Constant) if node.value in (252, 365)}
    # The other is the default of an argument: the days over which dividends are summed.
    assert files == {"data/periods.py", "data/transforms.py"}


def test_every_recomputed_value_has_a_recipe_that_does_without_the_package():
    tests = Path(__file__).parent
    recipes = "".join(path.read_text("utf-8") for path in (tests / "recipes").glob("test_*.py"))
    assert "import bayesgarch" not in recipes
    assert "from bayesgarch" not in recipes
    assert [
        name for name in dir(values) if name.isupper() and f"values.{name}" not in recipes
    ] == []
