"""The design that a sample's rows record, and how another differs from it."""

import hashlib
import json
from typing import Any

import numpy as np

from gpupps.model.catalog import RULES
from gpupps.model.design import Design, terms_of
from gpupps.model.errors import InputError
from gpupps.model.sample import Entry
from gpupps.model.sample_plan import SamplePlan
from gpupps.model.substitution import LATER_DEFAULTS

FORMAT_VERSION = 2
DEFAULTS = {"rule": "redraw", **LATER_DEFAULTS}
# What can still be decided after the draw, and what even after some substitutes.
AFTER_THE_DRAW = {"rule", "region", "draw_from", "max_rounds", "top_up", "threshold", "rate"}
AT_ANY_TIME = {"max_rounds", "top_up", "draw_from"}
OF_HOLDING = {"rule", "region", "replacements", "candidates"}


def record_of(design: Design) -> dict[str, str]:
    """Its options that are not defaults. n, the method and the frame are checked by themselves."""
    given, method = design.substitution, design.method
    options = {name: getattr(design, name) for name in ("order", "min_size", "max_size")}
    if isinstance(method, SamplePlan):
        options["plan"] = method.samples
    names = ("rule", "region", "draw_from", "max_rounds", "top_up", *LATER_DEFAULTS)
    options |= {name: getattr(given, name) for name in names}
    if terms_of(design).rule.tunes:
        options["rate"] = given.rate
    return {
        name: text
        for name, value in options.items()
        if (text := _text(value)) not in ("None", "0", _text(DEFAULTS.get(name)))
    }


def _text(value: Any) -> str:
    if not isinstance(value, np.ndarray | tuple | dict):
        return str(value)
    whole = json.dumps(value, default=np.ndarray.tolist, sort_keys=True)
    return "h" + hashlib.sha256(whole.encode()).hexdigest()[:8]


def written(record: dict[str, str]) -> str:
    return "; ".join([f"format {FORMAT_VERSION}", *map(" ".join, record.items())])


def check_record(ours: dict[str, str], entry: Entry, replaced: bool) -> None:
    """`replaced` says whether any substitute of the sample was approached."""
    theirs = dict(part.strip().partition(" ")[::2] for part in entry.design.split(";"))
    if (version := theirs.pop("format", "")) != str(FORMAT_VERSION):
        if version.isdecimal():
            raise InputError("The sample is of a later format version. Upgrade gpupps to use it.")
        return
    open_ = AT_ANY_TIME if entry.round else AFTER_THE_DRAW
    holds = RULES.get(theirs.get("rule", ""), RULES["none"]).holds
    if holds and not replaced and ours.get("rule") == "none":
        theirs = {name: text for name, text in theirs.items() if name not in OF_HOLDING}
    elif holds and not entry.round:
        open_ = open_ - {"region"}
    elif not entry.round:
        open_ = open_ | {"replacements", "candidates"}
    for name in {**theirs, **ours}:
        then, now = theirs.get(name), ours.get(name)
        if name == "rule" and then is None:
            continue  # the column 'rule' sees to this
        if then != now and not (then is None and name in open_):
            if name == "draw_from" and now is not None:  # each refuser adds to it
                continue
            flag = f"--{name.replace('_', '-')}"
            if _is_hash(then) and _is_hash(now):
                raise InputError(
                    f"The sample was drawn with another {flag}: its columns, their values or "
                    "their direction differ. Use the design of the draw."
                )
            raise InputError(
                f"The sample was drawn with {_option(flag, then)}, and this design has "
                f"{_option(flag, now)}. Use the design of the draw."
            )


def _is_hash(text: str | None) -> bool:
    return text is not None and text.startswith("h") and len(text) == 9


def _option(flag: str, text: str | None) -> str:
    if text is None:
        return f"no {flag}"
    if _is_hash(text):
        return flag
    return flag if text == "True" else f"{flag} {text}"
