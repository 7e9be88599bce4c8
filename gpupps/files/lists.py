"""A plain list of ids in a file."""

from gpupps.files.grids import Source, read_grids
from gpupps.files.headers import cells_of
from gpupps.model.errors import InputError


def read_list(path: Source) -> list[str]:
    """One column or one row of values, with or without the header ``id``."""
    grid = next(read_grids(path, None, None, lambda _: 0), None)
    rows = [list(filter(None, cells_of(grid, row))) for row in range(grid.height)] if grid else []
    rows = list(filter(None, rows))
    if len(rows) > 1 and max(map(len, rows)) > 1:
        raise InputError(
            f"{path} has several columns. List one value a line, or use --sample for a sample file."
        )
    values = [value for row in rows for value in row]
    return values[1:] if values and values[0].casefold() == "id" else values
