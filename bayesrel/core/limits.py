"""The largest inputs that are accepted. Past these, a run would exhaust a machine before it failed."""

from bayesrel.core.errors import InputError

FILE_BYTES = 1_000_000_000
WORKBOOK_BYTES = 500_000_000
"""The size of a workbook once it is unpacked."""
ROWS = 10_000_000
COLUMNS = 20_000
SIMULATED_UNITS = 20_000_000
JOBS = 4_000_000
"""The jobs in a work plan."""
SEARCH_POINTS = 200_000
"""The size of the grid from which a search starts."""
DRAWS = 8_000_000
"""The number of draws over all chains."""
WORKERS = 4096
"""The number of local processes."""


def require_at_most(name: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{name} is at most {most:,}. Ask for fewer.")
