"""The command line. Commands import what they need when they run, so that help is quick."""

import os
import sys

import typer

from building.errors import InputError
from zonewise.cli import (
    backtest,
    bacnet,
    compare,
    demo,
    history,
    identify,
    model,
    paper,
    savings,
    services,
    sites,
)
from zonewise.cli.output import escape_what_cannot_be_printed, note

app = typer.Typer(
    help="Climate control that plans for uncertain occupancy and says how sure it is.",
    epilog="Example: zonewise demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (demo, services, sites, paper, backtest, compare, identify, savings):
    app.add_typer(group.app)
app.add_typer(history.app, name="history")
app.add_typer(model.app, name="model")
app.add_typer(bacnet.app, name="bacnet")


def main() -> None:
    # The matrices are small: more threads only slow them, and make results depend on the machine.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    escape_what_cannot_be_printed()
    try:
        app(prog_name="zonewise")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        note(f"error: {error.filename}: {error.strerror}")
        sys.exit(2)
