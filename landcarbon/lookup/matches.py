"""Which maps of two runs are compared, and how their units convert."""

from collections.abc import Sequence
from dataclasses import dataclass

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.variables import KG_M2, MG_HA, Quantity, Variable
from landcarbon.lookup.inputs.pool_tables import TOTAL, chosen_pools
from landcarbon.lookup.inputs.runs import EarlierRun
from landcarbon.pools.science import is_total, pool_title

# Each carbon unit's quantity, and what turns it into the models' units.
_CARBON: dict[str, tuple[Quantity, float]] = {
    MG_HA.stock: ("stock", 1.0),
    MG_HA.flux: ("flux", 1.0),
    KG_M2.stock: ("stock", 1 / KG_M2.stock_per_mg_ha),
    KG_M2.flux: ("flux", 1 / KG_M2.flux_per_mg_ha_yr),
}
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
    a: Side
    b: Side
    quantity: Quantity
    unit: str

    @property
    def name(self) -> str:
        return self.a.map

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
    if chosen:
        words = dict.fromkeys(word for text in as_list(chosen) for word in str(text).split(","))
        names = [[n.strip().removesuffix(".tif") for n in word.split("=", 1)] for word in words]
        if len({pair[0] for pair in names}) < len(names):
            raise InputError("--variable names a map of A twice. Compare it with one at a time.")
        return [_match(a, b, pair[0], pair[-1]) for pair in names], []

    own_a, own_b = (
        [name for name in run.maps if not name.endswith(_SPREADS) and _subtracts(run, name)]
        for run in (a, b)
    )
    shared = [name for name in own_a if name in own_b]
    if not shared:
        raise InputError(
            f"The runs have no map in common. {a.name} has {listing(a.maps)}; {b.name} has "
            f"{listing(b.maps)}. Pair two with --variable NAME_IN_A=NAME_IN_B."
        )
    compared = [n for n in shared if a.maps[n].unit in _CARBON or n == "npv"] or shared
    notes = []
    if passed_over := [name for name in shared if name not in compared]:
        notes.append(f"Compared only if --variable names them: {listing(passed_over)}.")
    for run, own in ((a, own_a), (b, own_b)):
        alone = [name for name in own if name not in shared]
        if carbon := [name for name in alone if run.maps[name].unit in _CARBON]:
            has_pools = "total_stock" in compared and any(map(_is_pool, carbon))
            warn(
                f"Not compared, being only in {run.name}: {listing(carbon)}."
                + " Check that total_stock holds the same pools in both runs." * has_pools
            )
        if others := [name for name in alone if name not in carbon]:
            notes.append(f"Only {run.name} has {listing(others)}.")
    return [_match(a, b, name, name) for name in compared], notes


def _is_pool(name: str) -> bool:
    return name.endswith("_stock") and name != "alternate_stock"


def _warn_of_chosen_pools(a: EarlierRun, b: EarlierRun) -> None:
    """`lookup --pool` changes what the total holds, and leaves the maps' names as they are."""
    chosen = [chosen_pools(as_list(run.arguments.get("pool"))) for run in (a, b)]
    first, second = (
        pools or [name for name in run.maps if _is_pool(name) and not is_total(name)]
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


def _match(a: EarlierRun, b: EarlierRun, name_a: str, name_b: str) -> Match:
    sides, kinds = [], []
    if name_a == name_b == TOTAL:
        _warn_of_chosen_pools(a, b)
    for role, run, name in (("a", a, name_a), ("b", b, name_b)):
        if name not in run.maps:
            raise InputError(f"{run.name} has no map {name!r}. It has: {listing(run.maps, 30)}.")
        if not _subtracts(run, name):
            raise InputError(
                f"{run.maps[name].name} holds classes or directions, or has lost its unit, so it "
                "cannot be subtracted. Choose another --variable."
            )
        unit = run.maps[name].unit
        quantity, factor = _CARBON.get(unit, ("other", 1.0))
        errors = [f"{name}_se", *[f"{name}_sd"] * (run.command in _MONTE_CARLO)]
        error = next((e for e in errors if e in run.maps and run.maps[e].unit == unit), None)
        sides.append(Side(role, name, error, factor))
        kinds.append((quantity, unit if quantity == "other" else ""))
    if kinds[0] != kinds[1]:
        first, second = a.maps[name_a], b.maps[name_b]
        raise InputError(
            f"{first.name} is in {first.unit} and {second.name} in {second.unit}, which do not "
            "convert. Choose other maps with --variable."
        )
    return Match(sides[0], sides[1], *kinds[0])
