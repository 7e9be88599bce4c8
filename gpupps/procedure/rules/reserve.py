"""Reserves replace refusers one for one, in the random order in which they were held back."""

from gpupps.procedure.fieldwork import Fieldwork


def substitute(work: Fieldwork) -> None:
    while work.declined.any():
        work.call_reserves(work.declined.sum(axis=1))
