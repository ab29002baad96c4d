"""Carbon in live trees, their roots and snags, and the growth of their stems."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.constants import Constant
from landcarbon.core.errors import counted, listing, warn
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.plots.inputs import fia
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.species import SpeciesNames
from landcarbon.plots.inputs.trees import Trees, all_live, read_trees
from landcarbon.plots.ledger import Ledger
from landcarbon.plots.science.allometry import (
    LEAST_HEIGHTS,
    Equation,
    Species,
    basal_area_m2,
    fit_heights,
    growth_kg,
)
from landcarbon.plots.science.detritus import ratio

_LEAST_HEIGHTS_OF_A_STAND = 8
_MOST_FROM_INTERCEPTS = 0.25
_MOST_CORE_BIAS = 0.25
_POOLS = ("tree_stock", "root_stock", "snag_stock")


@dataclass(frozen=True)
class Entry:
    """What one equation adds to one pool."""

    pool: str
    species: Species
    equation: Equation
    row: Ints  # of the trees
    weight: Floats  # kg C in the pool for each kg that the equation gives


@dataclass(frozen=True)
class TreeCarbon:
    trees: Trees
    height_m: Floats
    entries: list[Entry]

    def kg(self, entry: Entry) -> Floats:
        """Carbon in each of the entry's trees."""
        size = self.trees.dbh_cm[entry.row], self.height_m[entry.row]
        return entry.equation.mass_kg(*size) * entry.weight

    def tree_kg(self, pool: str) -> Floats:
        total = np.zeros(len(self.height_m))
        for entry in self.entries:
            if entry.pool == pool:
                total[entry.row] += self.kg(entry)
        return total

    def mg_ha(self, tree_kg: Floats) -> Floats:
        """For each plot."""
        return self.trees.sheet.by_plot(tree_kg * self.trees.stems_ha) / 1000.0


def add_trees(ledger: Ledger, sheet: FieldSheet, names: SpeciesNames, stands: Array) -> TreeCarbon:
    trees = read_trees(sheet, names)
    height_m, exponent = _heights(ledger, trees, stands[trees.sheet.plot])
    carbon = TreeCarbon(trees, height_m, _entries(ledger, trees))
    _require_heights(carbon)
    kg = {pool: carbon.tree_kg(pool) for pool in _POOLS}
    values = {pool: carbon.mg_ha(kg[pool]) for pool in _POOLS}
    if not trees.tells_dead:
        del values["snag_stock"]
        ledger.assumed += [all_live(len(trees.dead))] * bool(len(trees.dead))
    if trees.crop is not None:
        values["tree_crop_mg_ha"] = carbon.mg_ha(kg["tree_stock"] * trees.crop)
        values["tree_noncrop_mg_ha"] = carbon.mg_ha(kg["tree_stock"] * ~trees.crop)
    values |= _structure(trees)
    if not np.isnan(trees.increment_mm).all():
        values["stem_increment"] = _stem_increment(ledger, carbon, exponent)
    cruised = _cruised(ledger, sheet)
    ledger.values |= {name: np.where(cruised, value, np.nan) for name, value in values.items()}
    _warn_of_saplings(ledger, carbon)
    _describe(ledger, carbon, kg)
    return carbon


def _cruised(ledger: Ledger, sheet: FieldSheet) -> Bools:
    """A plot that the tree sheet lacks has no trees, unless the plot list says otherwise."""
    said = np.full(sheet.plots, "", object)
    if (listed := sheet.plot_list) is not None:
        said, table = listed.table.text("trees_measured"), listed.table
        remedy, option = (
            f"Yet {sheet.table.name} has its trees.",
            table.option("trees_measured", ""),
        )
        table.refuse((said == "no") & sheet.sampled, "trees_measured", remedy, option)
        if table.layout == fia.COND.name:
            said = np.where((said == "") & ~fia.is_forest(table), "yes", said)
    if (absent := ~sheet.sampled & (said == "")).any():
        warn(
            f"{sheet.table.name} has no row for {ledger.plots.named(absent)}, where tree carbon is "
            "therefore 0. A column trees_measured of the plot list confirms that with yes, or "
            "leaves it empty with no."
        )
    return np.asarray(said != "no")


def _heights(ledger: Ledger, trees: Trees, stand: Array) -> tuple[Floats, Floats]:
    """Heights, with the missing ones fitted, and the exponent of each tree's curve."""
    height_m, exponent = trees.height_m.copy(), np.full(len(stand), np.nan)
    measured = ~np.isnan(height_m) & ~trees.dead  # a snag's top may be broken
    cored = ~np.isnan(trees.increment_mm)
    keys = pd.DataFrame({"species": [one.name for one in trees.species], "stand": stand})
    wanted, fits = np.isnan(height_m) | cored, []
    for by, least in (
        (keys, _LEAST_HEIGHTS_OF_A_STAND),
        (keys.assign(stand="all"), LEAST_HEIGHTS),
        (keys.assign(stand="all", species="all"), LEAST_HEIGHTS),
    ):
        for (species, name), row in by.groupby(["species", "stand"], sort=False).indices.items():
            basis, open_ = row[measured[row]], row[wanted[row] & np.isnan(exponent[row])]
            if name == "" or len(basis) < least or not len(open_):
                continue
            if curve := fit_heights(trees.dbh_cm[basis], trees.height_m[basis]):
                exponent[open_] = curve.b
                if len(missing := open_[np.isnan(height_m[open_])]):
                    height_m[missing] = curve(trees.dbh_cm[missing])
                    fit = {"species": species, "stand": name, **vars(curve)}
                    fits.append(fit | {"heights_filled": len(missing)})
    if fits:
        note = "Height in m = a × (dbh in cm)^b, fitted to the live trees that have a height."
        ledger.sheets.append(Sheet("height_fits", "Height curves", pd.DataFrame(fits), note))
    return height_m, exponent


def _entries(ledger: Ledger, trees: Trees) -> list[Entry]:
    constants, entries = ledger.constants, []
    snag_share = np.ones(len(trees.dead))
    for decay in np.unique(trees.decay_class[trees.dead & ~np.isnan(trees.decay_class)]):
        constant = constants[f"snag_density.class_{decay:g}_share"]
        snag_share[trees.decay_class == decay] = constant.value
    for species in pd.unique(trees.species):
        own = trees.species == species
        live, dead = np.flatnonzero(own & ~trees.dead), np.flatnonzero(own & trees.dead)
        root_share = 1.0 if species.roots else constants["root_to_shoot.tree"].value
        for pool, equations, row, share in (
            ("tree_stock", species.aboveground, live, np.ones(len(live))),
            (
                "root_stock",
                species.roots or species.aboveground,
                live,
                np.full(len(live), root_share),
            ),
            ("snag_stock", species.stem, dead, snag_share[dead]),
        ):
            entries += [
                Entry(pool, species, equation, row, share * _carbon_share(ledger, equation))
                for equation in equations
                if len(row)
            ]
    return entries


def _require_heights(carbon: TreeCarbon) -> None:
    needed = np.zeros(len(carbon.height_m), bool)
    for entry in carbon.entries:
        needed[entry.row] |= entry.equation.uses_height
    sheet = carbon.trees.sheet
    sheet.error(
        needed & np.isnan(carbon.height_m),
        "the equations of this tree need its height_m, and too few trees have one to fit it. That "
        f"takes at least {LEAST_HEIGHTS} live trees, from small to large.",
        f"{sheet.table.unit_options('height_m')}  or  --equations lambert-ung-equations",
    )


def _carbon_share(ledger: Ledger, equation: Equation) -> float:
    return equation.carbon_share(ledger.constants["carbon.tree_percent"].value)


def _structure(trees: Trees) -> dict[str, Floats]:
    """Of the live trees."""
    live_ha, by_plot = trees.stems_ha * ~trees.dead, trees.sheet.by_plot
    stems_ha, basal_m2_ha = by_plot(live_ha), by_plot(live_ha * basal_area_m2(trees.dbh_cm))
    return {
        "stems_ha": stems_ha,
        "basal_area_m2_ha": basal_m2_ha,
        "mean_dbh_cm": ratio(by_plot(live_ha * trees.dbh_cm), stems_ha),
        "quadratic_dbh_cm": np.sqrt(ratio(by_plot(live_ha * trees.dbh_cm**2), stems_ha)),
    }


def _stem_increment(ledger: Ledger, carbon: TreeCarbon, height_exponent: Floats) -> Floats:
    """The cored trees' mean growth times the number of trees (Hunt et al. 2010)."""
    trees, by_plot = carbon.trees, carbon.trees.sheet.by_plot
    cored, kg_yr = ~np.isnan(trees.increment_mm), np.zeros(len(trees.dead))
    for species in pd.unique(trees.species[cored]):
        row = np.flatnonzero(cored & (trees.species == species))
        known = trees.dbh_cm, carbon.height_m, trees.increment_mm, np.nan_to_num(height_exponent)
        for equation in species.stem:
            gain_kg = growth_kg(equation, *(values[row] for values in known))
            kg_yr[row] += gain_kg * _carbon_share(ledger, equation) / trees.increment_years[row]
    crop = np.ones(len(cored), bool) if trees.crop is None else trees.crop
    basal_m2, by_class = basal_area_m2(trees.dbh_cm), []
    for members in (crop & ~trees.dead, ~crop & ~trees.dead):
        all_ha, cored_ha = trees.stems_ha * members, trees.stems_ha * (members & cored)
        scale = ratio(by_plot(all_ha), by_plot(cored_ha))
        growth = scale * by_plot(kg_yr * cored_ha) / 1000.0
        by_class.append(np.where(by_plot(all_ha) > 0, growth, 0.0))
        size = ratio(scale * by_plot(basal_m2 * cored_ha), by_plot(basal_m2 * all_ha))
        if (unlike := abs(size - 1) > _MOST_CORE_BIAS).any():
            warn(
                f"In {ledger.plots.named(unlike)} the cored trees' mean basal area is over "
                f"{_MOST_CORE_BIAS:.0%} from that of all trees. Stem increment is scaled from them "
                "by the number of trees, so it is likely to be off in the same direction."
            )
    of_crop, of_others = by_class
    ledger.notes.append(
        "Stem increment is the cored trees' mean gain in wood and bark times the number of trees. "
        "Where no non-crop tree was cored, those add nothing, as in Hunt et al. (2010)."
    )
    has_crop = by_plot(crop & ~trees.dead) > 0
    return of_crop + np.where(has_crop, np.nan_to_num(of_others), of_others)


def _warn_of_saplings(ledger: Ledger, carbon: TreeCarbon) -> None:
    kg = np.zeros(len(carbon.height_m))
    for entry in carbon.entries:
        if entry.pool == "tree_stock":
            equation = entry.equation
            kg[entry.row] += equation.factor * equation.coefficients["intercept"] * entry.weight
    if (small := carbon.mg_ha(kg) > _MOST_FROM_INTERCEPTS * ledger["tree_stock"]).any():
        warn(
            f"In {ledger.plots.named(small)}, over {_MOST_FROM_INTERCEPTS:.0%} of tree carbon is "
            "from the equations' intercepts, the mass that they give a tree of no diameter. Such "
            "equations overstate saplings; --equations lambert-ung-equations has no intercepts."
        )


def _describe(ledger: Ledger, carbon: TreeCarbon, kg: dict[str, Floats]) -> None:
    trees, sheet = carbon.trees, carbon.trees.sheet
    plot = ledger.plots.names[sheet.plot]
    fitted = np.isnan(trees.height_m) & ~np.isnan(carbon.height_m)
    each = {
        "plot": plot,
        "tree": sheet.table.text("tree"),
        "species": sheet.table.text("species"),
        "equations": [species.name for species in trees.species],
        "status": np.where(trees.dead, "dead", "live"),
        "dbh_cm": trees.dbh_cm,
        "height_m": carbon.height_m,
        "height_fitted": np.where(fitted, "yes", "no"),
        "stems_ha": trees.stems_ha,
        "carbon_kg": kg["tree_stock"] + kg["snag_stock"],
        "root_carbon_kg": kg["root_stock"],
    }
    ledger.sheets.append(Sheet("tree_carbon", "Trees", pd.DataFrame(each), in_report=False))
    keys = ["plot", "equations", "pool", "component"]
    parts = [
        pd.DataFrame(
            {"plot": plot[e.row], "carbon_mg_ha": carbon.kg(e) * trees.stems_ha[e.row]}
        ).assign(equations=e.species.name, pool=e.pool, component=e.equation.component)
        for e in carbon.entries
        if e.pool != "root_stock"
    ]
    if parts:
        frame = (pd.concat(parts).groupby(keys).sum() / 1000.0).reset_index()
        ledger.sheets.append(Sheet("tree_components", "Tree components", frame, in_report=False))
    for species, equation in dict.fromkeys((e.species, e.equation) for e in carbon.entries):
        ledger.other_constants += [
            Constant(
                f"{species.name}.{equation.component}.{name}",
                value,
                equation.label,
                equation.source,
                *equation.intervals.get(name, (None, None)),
            )
            for name, value in equation.coefficients.items()
            if value != 0
        ]
    ledger.notes.append(
        "Live trees are the sum of their equations, dead branches included. Snags are stem wood "
        "and bark (the whole tree, where only that has an equation), reduced by their decay class. "
        "Roots come from root:shoot, unless they have an equation."
        + (f" {counted(int(fitted.sum()), 'height')} came from a curve." if fitted.any() else "")
    )
    if trees.stand_ins:
        pairs = (f"{stand_in} for {name}" for name, stand_in in trees.stand_ins.items())
        ledger.notes.append(f"Stand-ins: {listing(pairs, 40)}.")
