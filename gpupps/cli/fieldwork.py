"""The commands that draw the real sample."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import gpupps as gp
from gpupps.cli import options as o
from gpupps.cli.designs import DesignOptions, per_stratum
from gpupps.cli.help import DESIGN, OUTPUT, REFUSALS
from gpupps.cli.output import print_json, print_table, say
from gpupps.model.errors import InputError

if TYPE_CHECKING:
    from gpupps.model.sample import Sample
    from gpupps.model.sample_plan import SamplePlan


@dataclass(kw_only=True)
class CsvOutput:
    out: Annotated[
        Path | None, OUTPUT.option("The CSV file to write; for a sample, or xlsx.", "FILE")
    ] = None
    force: o.Force = False
    json: o.Json = False

    def check(self, workbook: bool = False) -> None:
        from gpupps.files.saving import check_file_target

        if self.out:
            check_file_target(self.out, self.force, workbook)

    def save(self, what: "Sample | SamplePlan") -> None:
        if self.out:
            gp.save(what, self.out, force=self.force)
            say(f"Wrote {self.out}.")


def _deliver(sample: "Sample", output: CsvOutput) -> None:
    from gpupps.model.sample import entries_of

    output.save(sample)
    if output.json:
        lists = {
            name: getattr(sample, name)
            for name in ("ids", "refused", "reserves", "ineligible", "seed")
        }
        print_json(
            {
                **lists,
                "rows": [asdict(e) | {"details": dict(e.details)} for e in entries_of(sample)],
            }
        )
    else:
        layout = {"id": "", "stratum": "", "round": "d", "status": "", "role": ""}
        if any(entry.replaces for entry in entries_of(sample)):
            layout["replaces"] = ""
        rows = ([getattr(entry, name) for name in layout] for entry in entries_of(sample))
        seed = "" if sample.seed is None else f"Seed {sample.seed}."
        print_table(layout, rows, seed)


def _start(flag: str, text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{flag} takes a number such as 0.35, not {text!r}.") from None


def draw(
    *,
    given: DesignOptions,
    random_start: Annotated[
        str | None, DESIGN.option("For systematic: a start up to 1, or North=0.2,South=0.7.", "U")
    ] = None,
    seed: o.Seed = None,
    output: CsvOutput,
) -> None:
    r"""Draw the sample.

    Example:
        gpupps draw examples/districts.xlsx --id code --size 2020 \
          --stratum province --n North=4,South=5 --seed 7 --out sample.csv
    """
    output.check(workbook=True)
    start = None if random_start is None else per_stratum("--random-start", random_start, _start)
    _deliver(gp.draw(given.design(), seed=seed, random_start=start), output)


def substitute(
    *,
    given: DesignOptions,
    sample: Annotated[
        Path, REFUSALS.option("The sample so far, with its refusals marked.", "FILE")
    ],
    seed: o.Seed = None,
    output: CsvOutput,
) -> None:
    """Replace the refusers of a sample; repeat it for each round.

    Example:
        gpupps draw examples/shops.csv --n 3 --seed 1 --out drawn.csv
        # Shop G says no. Mark it so, here or in a spreadsheet.
        sed '/^G,/s/selected/refused/' drawn.csv > marked.csv
        gpupps substitute examples/shops.csv --n 3 --sample marked.csv --seed 2
    """
    output.check(workbook=True)
    _deliver(gp.substitute(given.design(), gp.read_sample(sample), seed=seed), output)
