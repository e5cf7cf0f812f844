"""The unit of time, which must be the same wherever a table states it."""

from ..validation import DataError
from .headers import plain
from .numerals import Numbers
from .table import Column, quoted, spelled
from .vocabulary import UNITS


def find_unit(ages: dict[Column, Numbers], unused: list[Column]) -> str | None:
    """The unit in the headers, after the numbers, or in a column of units."""
    stated: list[tuple[str, str]] = []
    for column, numbers in ages.items():
        if numbers.durations:
            stated.append(("hours", f"the h:mm:ss of {column}"))
        elif column.header.unit:
            stated.append((column.header.unit, f"the header of {column}"))
        stated += [(unit, column.rows.name([at])) for unit, at in numbers.units.items()]
    for column in unused:
        if column.says("unit") and not column.header.remark and not column.is_stored_as_numbers:
            cells = [spelled(cell) for cell in column.distinct if cell != ""]
            known = sum(plain(cell) in UNITS for cell in cells)
            # Units under test may be lettered too, and D and H are among the letters.
            if known and (known == len(cells) or any(len(c) > 1 and c in UNITS for c in cells)):
                stated += [(c, column.rows.name([column.first(c)])) for c in cells]
    for unit, where in stated[1:]:
        first, there = stated[0]
        if UNITS.get(plain(unit), plain(unit)) != UNITS.get(plain(first), plain(first)):
            raise DataError(
                f"The units differ: {quoted(first)} in {there}, but {quoted(unit)} in {where}",
                "Convert the times to one unit.",
            )
    return stated[0][0] if stated else None
