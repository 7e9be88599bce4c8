"""Step 6: the final weights, and the table."""

from pathlib import Path
from typing import Any

import gpupps as gp
from gpupps.model.errors import InputError
from gpupps.model.options import Option
from gpupps.tasks import looking, parsing
from gpupps.web import example, folder
from gpupps.web.designing import id_columns, written
from gpupps.web.forms import Form, Typed
from gpupps.web.visit import GoTo, Page, Visit

OF_ADJUST = (
    "id_columns", "respondent", "ineligible", "response_cells", "empty", "hit", "distance",
    "bounds", "trim", "no_match_size", "sheet", "header_row", "decimal", "encoding", "where",
    "totals",
)  # fmt: skip
OF_ESTIMATE = (
    "y", "by", "statistic", "domain", "missing", "denominator", "quantile", "split", "collapse",
    "confidence", "no_stretch",
)  # fmt: skip
# The parts of the option `stage`, which has too much syntax for a form.
OF_THE_LISTING = {
    "listed": Option("", "How many the cluster's listing had. None if a row is a cluster.", "COL"),
    "listed_by": Option("", "If its groups, such as smokers and others, were drawn apart.", "COL"),
    "taken": Option("", "How many were drawn there, if some have no row.", "COL"),
}
PARTS = {"listed": "count", "listed_by": "stratum", "taken": "taken"}
NO_WEIGHTS = GoTo("/weigh", words="Weigh the sample first.")


def _form(typed: Typed) -> Form:
    form = Form().add("adjust", OF_ADJUST, typed).add(OF_THE_LISTING, list(PARTS), typed)
    form.add("estimate", OF_ESTIMATE, typed)
    form.fields["id_columns"].least = len(written())
    return form


def _remembered() -> Typed:
    typed = folder.last_options("estimate") | folder.last_options("adjust")
    parts = parsing.assignments("stages", parsing.items(typed.get("stage")))
    typed |= {name: [parts[part]] for name, part in PARTS.items() if part in parts}
    stages = id_columns()
    # The option takes one column for a stage. Left empty, it means the design's own.
    ids = [own[0] for own in stages] if all(len(own) == 1 for own in stages) else []
    usual = {"statistic": ["auto"], "id_columns": ids}
    return usual | (typed or (example.ANSWERS if example.is_in_use() else {}))


def table(visit: Visit, form: Form | None = None) -> Page | GoTo:
    if not folder.has_weights():
        return NO_WEIGHTS
    path = folder.uploaded("interviews")
    values: dict[str, Any] = {
        "path": path,
        "totals": folder.totals(),
        "is_example": example.is_in_use(),
        "has_table": folder.has_table(),
        "is_refused": form is not None,
        "commands": list(filter(None, map(folder.last_command, ("adjust", "estimate")))),
    }
    if path:
        form = form or _form(visit.typed if "statistic" in visit.typed else _remembered())
        form.fields["sheet"].offered = folder.sheets_in(path)
        try:
            columns = looking.columns_in(path, form.given(["sheet", "header_row", "encoding"]))
            for own in form.fields.values():
                own.columns = columns
        except InputError as error:
            form.blame(error)
    return Page("table", values | {"form": form})


def make_table(visit: Visit) -> Page | GoTo:
    if not (folder.has_weights() and (path := folder.uploaded("interviews"))):
        return GoTo("/table")
    form = _form(visit.typed)
    try:
        given = {"data": str(path), "inclusion": folder.RESULT, **form.given(OF_ADJUST)}
        if listing := form.given(list(PARTS)):
            given["stage"] = [",".join(f"{PARTS[name]}={own}" for name, own in listing.items())]
        if totals := folder.totals():
            given["calibrate"] = list(map(str, totals))
        asked = {"data": str(folder.WEIGHTED), **form.given(OF_ESTIMATE), "compare": True}
        asked |= {"margins": True} if "by" in asked else {}
        with folder.all_or_none(folder.WEIGHTED, folder.COMMANDS, *folder.TABLES):
            answers = [folder.carry_out("adjust", given | {"out": folder.WEIGHTED, "force": True})]
            for own in folder.TABLES:
                answers.append(folder.carry_out("estimate", asked | {"table": own, "force": True}))
    except InputError as error:
        form.blame(error)
        return table(visit, form)
    return GoTo("/table", tuple(answers))


def upload_interviews(visit: Visit) -> GoTo:
    folder.keep("interviews", *visit.upload())
    return GoTo("/table")


def upload_totals(visit: Visit) -> GoTo:
    """They take the place of those before. With none, there is no calibration."""
    for upload in visit.uploads:
        folder.suffix_of(upload.name)
    folder.put_aside([*folder.totals(), *folder.TABLES])
    for number, upload in enumerate(visit.uploads, 1):
        folder.keep(f"totals-{number}", *upload)
    return GoTo("/table")


def make_up_answers(visit: Visit) -> GoTo:
    if example.is_in_use() and (path := folder.sample()):
        folder.put_aside([folder.uploaded("interviews"), *folder.totals()])
        ids = list(gp.read_sample(path).ids)
        example.write_answers(ids, Path("interviews.csv"), Path("totals-1.csv"))
    return GoTo("/table", words="The interviews and the census are made up.")
