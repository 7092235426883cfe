"""``bayesgarch compare``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import bayesgarch as bg
from bayesgarch.cli import flags
from bayesgarch.cli.output import check_outputs, show, write


def compare(
    fits: Annotated[list[Path], Argument(help="Saved fits to the same returns.")],
    report: flags.Report = None,
    csv: flags.Csv = None,
    seed: flags.Seed = None,
) -> None:
    """Weigh saved fits by their marginal likelihoods."""
    check_outputs([report, csv], fits)
    loaded = flags.load_fits(fits)
    table = bg.compare(loaded, seed=seed)
    show(table)
    write(loaded, table, report, csv, comparison=table)
