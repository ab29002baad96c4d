"""Which maps of two runs are compared, and how their units convert."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.variables import Quantity, Variable
from landcarbon.lookup.inputs.measures import Measure, unit_refusal
from landcarbon.lookup.inputs.pool_tables import TOTAL, chosen_pools
from landcarbon.lookup.inputs.runs import RASTER, EarlierRun
from landcarbon.pools.science import is_total, pool_title

_SPREADS = ("_se", "_sd", "_low", "_high")
# Their _sd maps come from draws of the constants, and so are errors. Elsewhere they are scatter.
_MONTE_CARLO = ("soil", "simulate")


@dataclass(frozen=True)
class Side:
    run: str  # a or b
    map: str
    error: str | None
    factor: float

    def layer(self, map_name: str) -> str:
        return f"{self.run}:{map_name}"


@dataclass(frozen=True)
class Match:
    name: str
    a: Side
    b: Side
    quantity: Quantity
    unit: str

    @property
    def title(self) -> str:
        return pool_title(self.name)

    @property
    def has_errors(self) -> bool:
        return bool(self.a.error and self.b.error)

    @property
    def difference(self) -> Variable:
        return Variable(
            f"{self.name}_difference",
            f"{self.title}, B − A",
            self.quantity,
            "diverging",
            group={"stock": "Stocks", "flux": "Fluxes"}.get(self.quantity, "Others"),
            unit=self.unit,
            total_unit=self.unit.removesuffix("/ha") if self.unit.endswith("/ha") else "",
        )


def match_maps(
    a: EarlierRun, b: EarlierRun, chosen: str | Sequence[str] | None
) -> tuple[list[Match], list[str]]:
    """The matches, and notes on the maps that were passed over."""
    names = chosen_names(chosen)
    if a.is_raster or b.is_raster:
        return _with_raster(a, b, names), []
    if names:
        return [_match(a, b, first, first, second) for first, second in names.items()], []

    own_a, own_b = measured_maps(a), measured_maps(b)
    shared = [name for name in own_a if name in own_b]
    lost = [
        (b, [n for n in own_a if n in b.unwritten]),
        (a, [n for n in own_b if n in a.unwritten]),
    ]
    unwritten = " ".join(
        f"{run.name} did not write {listing(own)}; run it again without --map to compare them."
        for run, own in lost
        if own
    )
    if not shared:
        raise InputError(
            f"The runs have no map in common. {a.name} has {listing(a.maps)}; {b.name} has "
            f"{listing(b.maps)}. {unwritten or 'Pair two with --variable NAME_IN_A=NAME_IN_B.'}"
        )
    if unwritten:
        warn(unwritten)
    compared = [n for n in shared if _is_carbon(a, n) or n == "npv"] or shared
    notes = []
    if passed_over := [name for name in shared if name not in compared]:
        notes.append(f"Compared only if --variable names them: {listing(passed_over)}.")
    for run, own, other in ((a, own_a, b), (b, own_b, a)):
        alone = [name for name in own if name not in (*shared, *other.unwritten)]
        if carbon := [name for name in alone if _is_carbon(run, name)]:
            has_pools = "total_stock" in compared and any(map(_is_pool, carbon))
            warn(
                f"Not compared, being only in {run.name}: {listing(carbon)}."
                + " Check that total_stock holds the same pools in both runs." * has_pools
            )
        if others := [name for name in alone if name not in carbon]:
            notes.append(f"Only {run.name} has {listing(others)}.")
    return [_match(a, b, name, name, name) for name in compared], notes


def chosen_names(chosen: str | Sequence[str] | None) -> dict[str, str]:
    """From each map of A that `--variable` names to what it is set beside."""
    words = dict.fromkeys(word for text in as_list(chosen) for word in str(text).split(","))
    names = [[n.strip().removesuffix(".tif") for n in word.split("=", 1)] for word in words]
    if len({pair[0] for pair in names}) < len(names):
        raise InputError("--variable names a map of A twice. Compare it with one at a time.")
    return {pair[0]: pair[-1] for pair in names}


def measured_maps(run: EarlierRun) -> list[str]:
    """Those that are neither errors nor classes."""
    return [name for name in run.maps if not name.endswith(_SPREADS) and _subtracts(run, name)]


def main_map(run: EarlierRun, kind: str, other: str) -> str:
    """The run's total of this kind, or else its only map of it, to set beside `other`."""
    alike = [name for name in measured_maps(run) if Measure.of(run.maps[name].unit).kind == kind]
    if (total := f"total_{kind}") in (*alike, *run.unwritten):
        run.require(total)
        parts = [n for n in (*alike, *run.unwritten) if n.endswith(f"_{kind}") and not is_total(n)]
        if len(parts := [name for name in parts if name != "alternate_stock"]) > 1:
            warn(
                f"{other} is set beside {total} of {run.name}. If it is of one pool, name that "
                f"with --variable: {listing(parts)}."
            )
        return total
    of_years = [n for n in (*alike, *run.unwritten) if re.fullmatch(f"{total}_[0-9]+", n)]
    if len(of_years) == 1:
        warn(f"{other} is set beside {of_years[0]} of {run.name}. --variable names another map.")
        return of_years[0]
    if len(alike) != 1:
        choices = f"Choose with --variable: {listing(alike, 30)}." if alike else "Check the unit."
        raise InputError(f"{run.name} has {len(alike) or 'no'} maps like {other}. {choices}")
    return alike[0]


def _with_raster(a: EarlierRun, b: EarlierRun, names: dict[str, str]) -> list[Match]:
    """`--variable` is then a map of the run, or with two rasters the name of their difference."""
    if any(first != second for first, second in names.items()):
        raise InputError("A raster has one map, so --variable takes one name, with no =.")
    raster, other = (a, b) if a.is_raster else (b, a)
    measure = Measure.of(raster.maps[RASTER].unit)
    if other.is_raster:
        usual = "map" if measure.quantity == "other" else f"total_{measure.kind}"
        if len(names) > 1 or not all(name.isidentifier() for name in names):
            raise InputError("For two rasters, --variable takes one plain name, like soil_stock.")
        return [_match(a, b, next(iter(names), usual), RASTER, RASTER)]
    if not names and measure.quantity == "other":
        units = {Measure.of(own.unit).kind for own in other.maps.values()}
        if measure.kind not in units:
            raise unit_refusal(raster.maps[RASTER])
    return [
        _match(a, b, name, RASTER if a.is_raster else name, RASTER if b.is_raster else name)
        for name in names or [main_map(other, measure.kind, raster.name)]
    ]


def _is_carbon(run: EarlierRun, name: str) -> bool:
    return Measure.of(run.maps[name].unit).quantity != "other"


def _is_pool(name: str) -> bool:
    return name.endswith("_stock") and name != "alternate_stock"


def _warn_of_chosen_pools(a: EarlierRun, b: EarlierRun) -> None:
    """`lookup --pool` changes what the total holds, and leaves the maps' names as they are."""
    chosen = [chosen_pools(as_list(run.arguments.get("pool"))) for run in (a, b)]
    first, second = (
        pools
        or [name for name in (*run.maps, *run.unwritten) if _is_pool(name) and not is_total(name)]
        for run, pools in zip((a, b), chosen, strict=True)
    )
    if any(chosen) and set(first) != set(second):
        warn(
            f"total_stock is of {listing(first) or 'one pool'} in {a.name}, and of "
            f"{listing(second) or 'one pool'} in {b.name}. Check that it holds the same pools in "
            "both runs; lookup --pool chooses them."
        )


def _subtracts(run: EarlierRun, name: str) -> bool:
    """Classes, which have no unit, and directions do not."""
    return run.maps[name].unit not in ("", "class") and name != "aspect"


def measure_of(run: EarlierRun, name: str) -> Measure:
    raster = run.require(name)
    if not _subtracts(run, name):
        raise InputError(
            f"{raster.name} holds classes or directions, or has lost its unit, so it cannot be "
            "subtracted. Choose another --variable."
        )
    return Measure.of(raster.unit)


def _match(a: EarlierRun, b: EarlierRun, name: str, name_a: str, name_b: str) -> Match:
    first, second = measure_of(a, name_a), measure_of(b, name_b)
    unit = a.maps[name_a].unit
    if first.kind != second.kind:
        raise InputError(
            f"{a.maps[name_a].name} is in {unit} and {b.maps[name_b].name} in "
            f"{b.maps[name_b].unit}, which do not convert. Choose other maps with --variable."
        )
    if name_a == name_b == TOTAL:
        _warn_of_chosen_pools(a, b)
    is_carbon = first.quantity != "other"
    base = 1.0 if is_carbon else first.factor  # anything else keeps the unit of A
    side_a = Side("a", name_a, _error_map(a, name_a), first.factor / base)
    side_b = Side("b", name_b, _error_map(b, name_b), second.factor / base)
    return Match(name, side_a, side_b, first.quantity, "" if is_carbon else unit)


def _error_map(run: EarlierRun, name: str) -> str | None:
    errors = [f"{name}_se", *[f"{name}_sd"] * (run.command in _MONTE_CARLO)]
    if lost := [error for error in errors if error in run.unwritten]:
        warn(f"{run.name} did not write {lost[0]}, so cells and zones of {name} are not tested.")
    unit = run.maps[name].unit
    return next((e for e in errors if e in run.maps and run.maps[e].unit == unit), None)
