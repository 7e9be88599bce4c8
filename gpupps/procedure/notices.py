"""Two rules do what a user may not expect. Released samples were drawn so, and so they stay."""

from gpupps.model.design import Design, terms_of
from gpupps.model.errors import listed
from gpupps.procedure.weights import nominal


def rule_notices(design: Design) -> list[str]:
    terms, found = terms_of(design), []
    if terms.rule.source == "list" and not terms.rule.holds and design.order is not None:
        found.append(
            f"{design.substitution.rule!r} takes the next unit of the file, not of the sorted "
            "list. For neighbours in the sorted list, use the rule 'assigned'."
        )
    if terms.rule.source == "reserves" and terms.takes_certain:
        certain = nominal(design) == 1
        for name, units in terms.groups.items():
            certain[units] &= terms.reserves[name] > 0
        if certain.any() and not design.substitution.keep_certain:
            found.append(
                f"{listed(design.frame.ids[certain])} would be certain, but can be held back as a "
                "reserve, which makes totals far less precise. For a sample not yet drawn, use "
                "keep_certain (--keep-certain)."
            )
    return found
