"""As many as refused are drawn again, until the sample is full or the rounds are over."""

from gpupps.procedure.fieldwork import Fieldwork


def substitute(work: Fieldwork) -> None:
    for turn in range(1, work.stratum.max_rounds + 1):
        if not work.declined.any():
            break
        work.redraw(turn)
