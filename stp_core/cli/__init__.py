"""The command line: thin commands over the library. Heavy imports stay inside them, so that help is quick."""

import sys

import typer

from stp_core.cli import analysis, data, models
from stp_core.errors import InputError

app = typer.Typer(
    help="Where and when people check in next, why, and who influences whom.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(data.inspect)
app.command()(data.convert)
app.command()(models.simulate)
app.command()(models.fit)
app.command()(models.export)
app.add_typer(models.predict, name="predict")
app.command()(analysis.evaluate)
app.command()(analysis.experiments)


def run(app: typer.Typer) -> None:
    """Run a command. Bad input ends in a short message and exit status 2."""
    try:
        app(prog_name="stp")
    except InputError as error:
        typer.echo(f"Error: {data.printable(str(error))}", err=True)
        sys.exit(2)
