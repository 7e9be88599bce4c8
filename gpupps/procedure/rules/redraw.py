"""As many as refused are drawn again, once (Thompson and Wu 2008, Example 3)."""

from gpupps.procedure.fieldwork import Fieldwork


def substitute(work: Fieldwork) -> None:
    if work.declined.any():
        work.redraw(1)
