"""The command line: it parses, calls the library and prints. Heavy imports wait for a command."""

from typing import Annotated

import typer

from gpupps._version import __version__
from gpupps.cli import (
    doctor,
    estimates,
    fieldwork,
    planning,
    probabilities,
    publishing,
    starting,
    studies,
)
from gpupps.cli.command import as_command
from gpupps.cli.help import Page

app = typer.Typer(
    no_args_is_help=True,
    epilog="gpupps COMMAND --help lists a command's flags, and ends with an example.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpupps {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Inclusion probabilities of PPS samples under refusal and substitution."""


for _function in (
    starting.init,
    fieldwork.draw,
    fieldwork.substitute,
    probabilities.weigh,
    estimates.estimate,
    probabilities.simulate,
    probabilities.exact,
    publishing.export,
    publishing.report,
    planning.plan,
    studies.study,
    planning.optimize,
    probabilities.merge,
    doctor.doctor,
):
    app.command(cls=Page)(as_command(_function))


def main() -> None:
    app(prog_name="gpupps")
