"""A result, saved and printed."""

import shlex
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpupps.cli import options as o
from gpupps.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from gpupps.model.inclusion import Inclusion

MOST_ROWS = 60
RESPONSE = (
    "Response: {before:.1%} before replacement and {after:.1%} after; weighted, "
    "{weighted_before:.1%} and {weighted_after:.1%}."
)
ARRAYS = (
    "ids", "pi", "pi_se", "pi_nominal", "weights", "counts", "expected_hits", "expected_hits_se",
    "substitute_sizes", "pair_ids", "joint", "joint_se", "pair_counts",
)  # fmt: skip


@dataclass(kw_only=True)
class Output:
    out: o.ResultFolder = None
    force: o.Force = False
    json: o.Json = False

    def check(self) -> None:
        from gpupps.files.atomic import check_target

        if self.out:
            check_target(self.out, self.force, folder=True)

    def deliver(self, result: "Inclusion", *added_flags: str) -> None:
        from gpupps.model.inclusion import with_origin

        command = shlex.join(["gpupps", *sys.argv[1:], *added_flags])
        result = with_origin(result, command=command)
        if self.out:
            result.save(self.out, force=self.force)
            say(f"Wrote {self.out}.")
        if self.json:
            from gpupps.files.results import record_of

            arrays = {name: getattr(result, name) for name in ARRAYS}
            print_json(record_of(result) | arrays | _compared(result))
        else:
            _print_units(result)


def _compared(result: "Inclusion") -> dict[str, Any]:
    from gpupps.model.inclusion import unit_columns

    return {name: own for name, own in unit_columns(result).items() if name.startswith("weight_")}


def _print_units(result: "Inclusion") -> None:
    from gpupps.model.frame import roster_of
    from gpupps.model.inclusion import origin_of, summary_of, unit_columns

    columns = unit_columns(result)
    if result.design and (labels := roster_of(result.design.frame).stratum_labels):
        columns["stratum"] = [f"{code} {labels.get(code, '')}" for code in columns["stratum"]]
    shown, which = list(range(min(len(result.ids), MOST_ROWS))), "first"
    if len(result.ids) > MOST_ROWS >= len(result.pair_ids) > 0:
        paired = set(result.pair_ids)
        shown, which = [at for at, name in enumerate(result.ids) if name in paired], "pair"
    if result.weighing and (sample := origin_of(result).sample):
        sampled = sorted(set(sample.live.tolist()))
        shown, which = (
            sampled[:MOST_ROWS],
            "sampled" if len(sampled) <= MOST_ROWS else "first sampled",
        )
    hits = result.expected_hits is not None
    layout = {
        "id": ("id", ""),
        **({"stratum": ("stratum", "")} if columns["stratum"][0] else {}),
        "size": ("size", ",.10g"),
        "pi_nominal": ("nominal hits" if hits else "nominal pi", "#.6g"),
        **({"expected_hits": ("true hits", "#.6g")} if hits else {}),
        "pi": ("true pi", "#.6g"),
        "se": ("se", ".1e"),
        "weight": ("weight", "#.6g"),
        **{name: (name[7:].replace("_", " "), "#.6g") for name in _compared(result)},
    }
    if result.weighing:  # its weight stands among the others
        del layout["pi_nominal"]
    rest = f"These are the {len(shown)} {which} units; --out and --json give all."
    print_table(
        dict(layout.values()),
        ([columns[name][at] for name in layout] for at in shown),
        rest if len(shown) < len(result.ids) else "",
        RESPONSE.format(**result.response_rates) if result.response_rates else "",
        summary_of(result),
    )
