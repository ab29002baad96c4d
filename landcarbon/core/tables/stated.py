"""What a table itself says of a column's unit, held against the unit in which it is read."""

from __future__ import annotations

import re

from landcarbon.core.errors import warn
from landcarbon.core.tables import units
from landcarbon.core.tables.binding import Binding, Source
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table

_OF_CARBON = ("stock", "flux", "concentration")
_NOT_CARBON = (
    (r"co2", "CO₂", "12/44"),
    (r"agb|bgb|mass|dry_?(matter|weight)", "dry mass", "0.47"),
)
_CARBON = re.compile(r"carbon|stock|(^|_)(so|[mk]?g|t)?c(_|$)")


def other_unit(
    table: Table, binding: Binding, theirs: str, quantity: str, unit: str, *, is_bare: bool
) -> tuple[str, str] | None:
    """Where the table gives a column another unit, and that unit.

    A plain column `unit` may be about any other, so it only speaks for one that `is_bare`.
    """
    under = units.unit_named(binding.under.get(theirs, ""), quantity)
    if under not in (None, unit):
        return "the row under the header", str(under)
    key = column_key(theirs)
    stems = [key, *(stem for stem, _ in units.splits(key, quantity))]
    names = [f"{stem}_{end}" for stem in stems for end in ("unit", "units")]
    if beside := table.find(*names, *("unit", "units") * is_bare):
        said = (units.unit_named(text, quantity) for text in table.distinct(beside)[1])
        if other := next((own for own in said if own not in (None, unit)), None):
            return beside, other
    return None


def check_taken(table: Table, binding: Binding, source: Source, unit: str) -> None:
    """Of a column of carbon that is none of the declared ones, such as any pool's stock."""
    quantity = next((q for q in _OF_CARBON if units.unit_named(unit, q)), None)
    if quantity is None or len(source.headers) != 1 or source.times != 1:
        return
    theirs, unit = source.label, str(units.unit_named(unit, quantity))
    named = _in_name(theirs, quantity)
    is_bare = not named and source.how != "declared"
    other = other_unit(table, binding, theirs, quantity, unit, is_bare=is_bare)
    if other and is_bare:
        raise _refusal(table, binding, theirs, quantity, unit)
    if other := other or (("its name", named) if named not in ("", unit) else None):
        warn(f"{table.name}: {theirs} was read in {unit}, but {other[0]} says {other[1]}.")
    key = column_key(theirs)
    for pattern, what, share in _NOT_CARBON:
        if quantity != "concentration" and re.search(pattern, key) and not _CARBON.search(key):
            ours = key if named else f"{key}_{units.suffix(unit)}"
            ours = next((n for n, own in binding.renamed.items() if own.label == theirs), ours)
            option = binding.option(ours, f"{theirs}*{share}")
            warn(
                f"{table.name}: {theirs} is named like {what}, but was read as carbon. If it is "
                f"{what}, give its share of carbon, like {option}"
            )


def _in_name(name: str, quantity: str) -> str:
    ways = units.splits(column_key(units.spelled_out(name)), quantity)
    return next((unit for _, unit in ways), "")


def _refusal(table: Table, binding: Binding, first: str, quantity: str, unit: str) -> Refusal:
    """Of this column and of all like it."""
    reads = binding.declaration.also_reads
    alike = [name for name in binding.unused if reads and reads(name)]
    problems, options = [], []
    for name in dict.fromkeys([first, *alike]):
        other = other_unit(table, binding, name, quantity, unit, is_bare=True)
        if other and not _in_name(name, quantity):
            problems.append(
                f"{table.name}: {name} would be read in {unit}, but {other[0]} says {other[1]}."
            )
            options.append(binding.option(f"{column_key(name)}_{units.suffix(other[1])}", name))
    return Refusal(problems, options)
