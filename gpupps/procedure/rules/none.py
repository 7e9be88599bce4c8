"""A refuser's place is lost."""

from gpupps.model.values import Floats, Ints
from gpupps.procedure.fieldwork import Fieldwork
from gpupps.procedure.rules import Standbys


def substitute(work: Fieldwork) -> None:
    pass


def standbys(table: Ints, rates: Floats) -> Standbys:
    return Standbys(table[:0], table[:0], table[:0], rates[:0])
