"""Run every benchmark, or those named, and print a table. Exit with 1 if one has become slower."""

import importlib
import pkgutil
import sys

import benchmarks

missed = False
print("| Measure | Figures | Ratio | Bound | Target |\n|---|---|---:|---|---:|")
for name in sys.argv[1:] or [each.name for each in pkgutil.iter_modules(benchmarks.__path__)]:
    module = None if name == "__main__" else importlib.import_module(f"benchmarks.{name}")
    for result in getattr(module, "run", list)():
        bound = f"at least {result.at_least:.3g}" if result.at_least else ""
        bound += f"at most {result.at_most:.3g}" if result.at_most else ""
        bound += "" if result.met else ", missed"
        target = f"{result.target:.3g}" if result.target else ""
        cells = result.name, result.detail, f"{result.ratio:.3g}", bound, target
        print(f"| {' | '.join(cells)} |", flush=True)
        missed |= not result.met
sys.exit(missed)
