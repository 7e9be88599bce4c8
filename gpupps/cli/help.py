"""The page that --help prints: flags under headings, their choices, and an example.

A flag is declared through its heading, as in ``RUN.option("All cores by default.", "INTEGER")``.
A page has its headings in the order of their first flags. A command's docstring ends with
``Example:`` and lines for the shell, which the tests run.
"""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from typer import Option
from typer.core import TyperCommand

NAMES_WIDTH = 25
UNBROKEN = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Heading:
    title: str

    def option(
        self, help: str, metavar: str | None = None, *, name: str = "", choices: Iterable[str] = ()
    ) -> Any:
        """A flag under this heading. `choices` are only shown: the library's errors are better."""
        if shown := [each if each[0].isalnum() else repr(each) for each in choices]:
            help = f"{help}\nChoices: {', '.join(shown)}."
        names = [name] if name else []
        return Option(*names, help=help, metavar=metavar, rich_help_panel=self.title)

    def switch(self, name: str, help: str) -> Any:
        """A flag with no value. Naming it keeps Typer from adding a --no- form."""
        return self.option(help, name=name)


READING = Heading("Reading the file")
FRAME = Heading("The frame")
DESIGN = Heading("The design")
REFUSALS = Heading("Refusals")
PROBABILITIES = Heading("The probabilities")
ESTIMATE = Heading("The estimate")
STAGES = Heading("The stages")
STUDY = Heading("The study")
ACCURACY = Heading("The accuracy wanted")
RUN = Heading("The run")
OUTPUT = Heading("Output")


class Page(TyperCommand):
    """Typer shows headings only through Rich, which is slow to import.

    Contexts, formatters and parameters are Click's or Typer's own, by version, and so untyped.
    """

    def format_help(self, ctx: Any, formatter: Any) -> None:
        about, _, example = (self.help or "").partition("\nExample:\n")
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(about.strip())
        for title, parameters in self.sections(ctx).items():
            with formatter.section(title):
                for parameter in parameters:
                    formatter.write(_row(_names(parameter), _meaning(parameter), formatter.width))
        if example:
            with formatter.section("Example, from the source folder"):
                formatter.write(textwrap.indent(textwrap.dedent(example).strip(), "  ") + "\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Click would keep the last of a flag's values, and drop the others in silence."""
        given = self.make_parser(ctx).parse_args(args=list(args))[2]
        for each in given:
            single = each.param_type_name == "option" and not (
                each.multiple or getattr(each, "is_flag", False)
            )
            if single and given.count(each) > 1:
                ctx.fail(f"{each.opts[0]} takes one value, but is given twice. Keep one.")
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*map(_names, self.sections(ctx).get("Arguments", ())), "[OPTIONS]"]

    def get_short_help_str(self, limit: int = 0) -> str:
        """The whole first line, for the list of commands, where Click would cut it short."""
        return (self.help or "").partition("\n")[0]

    def sections(self, ctx: Any) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {"Arguments": []}
        for each in self.get_params(ctx):
            if each.param_type_name == "argument":
                title = "Arguments"
            else:  # --help itself has no heading
                title = getattr(each, "rich_help_panel", None) or OUTPUT.title
            if not getattr(each, "hidden", False):
                found.setdefault(title, []).append(each)
        return {title: parameters for title, parameters in found.items() if parameters}


def _names(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"{parameter.name.upper()}{'...' if parameter.nargs == -1 else ''}"
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar or 'VALUE'}"


def _meaning(parameter: Any) -> list[str]:
    """Its paragraphs, with the default after the first."""
    first, *rest = (parameter.help or "").split("\n")
    if parameter.param_type_name == "option" and not parameter.is_flag:
        if parameter.required:
            first += " [required]"
        elif parameter.default is not None:
            first += f" [default:{UNBROKEN}{parameter.default}]"
    return [first, *rest]


def _row(names: str, paragraphs: list[str], width: int) -> str:
    # Click would break names such as --top-up and draw-by-draw at a hyphen.
    wrapper = textwrap.TextWrapper(width - NAMES_WIDTH, break_on_hyphens=False)
    text = "\n".join(map(wrapper.fill, paragraphs)).replace(UNBROKEN, " ")
    left, right = f"  {names}", textwrap.indent(text, " " * NAMES_WIDTH)
    if len(left) + 2 > NAMES_WIDTH:
        return f"{left}\n{right}\n"
    return f"{left}{right[len(left) :]}\n"
