"""The command line: a verb per job, each a thin layer over the public functions."""

import sys
import warnings
from typing import Annotated, Any

import typer

from bayesgarch._version import __version__
from bayesgarch.cli import backtest, calibrate, compare, demo, fit, forecast, price, risk, update
from bayesgarch.cli.output import complain
from bayesgarch.cli.verbs import Verb
from bayesgarch.errors import BayesGarchError, BayesGarchWarning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _verb in (
    demo.demo,
    fit.fit,
    update.update,
    price.price,
    risk.risk,
    compare.compare,
    calibrate.calibrate,
    forecast.forecast,
    backtest.backtest,
):
    app.command(cls=Verb)(_verb)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bayesgarch {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Bayesian volatility models and posterior-predictive option prices."""


def _show_warning(message: Warning | str, *_where: Any, **_stream: Any) -> None:
    complain("Warning", str(message))


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends in one line and status 1, never a traceback."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", BayesGarchWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="bayesgarch")
        except (BayesGarchError, OSError) as error:
            complain("Error", str(error))
            sys.exit(1)
        except MemoryError:
            complain("Error", "Out of memory. Use fewer draws, paths or rows.")
            sys.exit(1)
