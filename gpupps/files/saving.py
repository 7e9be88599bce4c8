"""Save whatever the library makes."""

import os
from pathlib import Path

from gpupps.files.atomic import check_target, new_file
from gpupps.files.plans import write_plan
from gpupps.files.samples import write_sample
from gpupps.model.errors import InputError
from gpupps.model.inclusion import Inclusion
from gpupps.model.sample import Sample
from gpupps.model.sample_plan import SamplePlan


def check_csv_target(path: Path, force: bool) -> None:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".dta", ".sav", ".parquet", ".tsv"):
        raise InputError(f"{path} would be written as CSV. Name it {path.with_suffix('.csv')}.")
    check_target(path, force, folder=False)


def save(
    what: Inclusion | Sample | SamplePlan, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write a result as a folder, or a sample or a plan as a CSV file.

    Parameters
    ----------
    what : Inclusion, Sample or SamplePlan
        `load`, `read_sample` and `read_plan` open them again.
    path : path
    force : bool
        Replace what is there.

    Examples
    --------
    >>> import gpupps as gp
    >>> gp.save(gp.Sample(["007", "=1+1"]), "sample.csv")
    >>> gp.read_sample("sample.csv").ids
    ('007', '=1+1')
    """
    if isinstance(what, Inclusion):
        return what.save(path, force=force)
    if not isinstance(what, Sample | SamplePlan):
        raise InputError(f"Save an Inclusion, a Sample or a SamplePlan, not {type(what).__name__}.")
    check_csv_target(Path(path), force)
    with new_file(Path(path)) as draft:
        if isinstance(what, Sample):
            write_sample(what, draft)
        else:
            write_plan(what, draft)
