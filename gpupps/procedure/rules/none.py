"""A refuser's place is lost."""

from gpupps.procedure.fieldwork import Fieldwork


def substitute(work: Fieldwork) -> None:
    pass
