"""Allometric equations as rows of a table."""

from functools import cache

import numpy as np
import pandas as pd

from landcarbon.core.constants import LABELS
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.types import Ints
from landcarbon.core.variables import Z_95
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.sources import open_equations
from landcarbon.plots.science.allometry import COMPONENTS, FORMS, Equation, Species
from landcarbon.survey.inputs.stack import each_distinct

_COMPONENT_NAMES = {
    **{name: name for name in COMPONENTS},
    **{"stemwood": "stem_wood", "wood": "stem_wood", "stembark": "stem_bark", "bark": "stem_bark"},
    **{"branches_live": "live_branches", "branches_dead": "dead_branches", "root": "roots"},
    "above_ground": "aboveground",
}
_CORRELATIONS = ("ab_correlation", "ac_correlation", "bc_correlation")
# A whole tree of 15 cm and 13 m weighs 30 to 150 kg. Grams or pounds per inch fall far outside.
_TRIAL_CM, _TRIAL_M, _PLAUSIBLE_KG = 15.0, 13.0, (15.0, 400.0)


def name_key(name: str) -> str:
    return column_key(canonical_key(name))


@cache
def built_in(name: str) -> list[Species]:
    return read_equations(open_equations(name))


def read_equations(table: DeclaredTable) -> list[Species]:
    """A row for each component of each species. Coefficients are numbers; no text is evaluated."""
    if unknown := [name for name in table.others if column_key(name) not in columns.REMARKS]:
        warn(f"{table.name}: {listing(unknown)} is not a column of equations, and is not used.")
    equations = _equations(table)
    keys = each_distinct(name_key, table.text(table.require("species")))
    table.refuse(keys == "", "species", "Every equation needs its species.")
    found = []
    owners: dict[str, str] = {}
    for key in pd.unique(keys):
        own = np.flatnonzero(keys == key)
        others = ";".join(table.text("other_names")[own]).split(";")
        species = Species(
            table.text("species")[own[0]],
            tuple(equations[row] for row in own),
            tuple(dict.fromkeys(name.strip() for name in others if name.strip())),
        )
        _check_species(species, table, own)
        for name in species.names:
            if owners.setdefault(name_key(name), species.name) != species.name:
                raise InputError(
                    f"{table.where(own[0])}: the name {name} also stands for "
                    f"{owners[name_key(name)]}. Keep it for one species."
                )
        found.append(species)
    return found


def _equations(table: DeclaredTable) -> list[Equation]:
    form = table.keys(table.require("form"))
    table.refuse(~np.isin(form, FORMS), "form", f"Use one of: {listing(FORMS)}.")
    named = each_distinct(column_key, table.text(table.require("component")))
    remedy = f"Use one of: {listing(COMPONENTS)}."
    table.refuse(~np.isin(named, list(_COMPONENT_NAMES)), "component", remedy)
    values = {
        "intercept": np.nan_to_num(table.numbers("intercept")),
        "a": table.numbers("a", required=True),
        "b": table.numbers("b", required=True, least=-10, most=10),
        "c": np.nan_to_num(table.numbers("c", least=-10, most=10)),
    }
    remedy = "A power equation needs it above 0. If it is a logarithm, the form is ln or log10."
    table.refuse((form == "power") & (values["a"] <= 0), "a", remedy)
    table.refuse((form != "power") & (values["a"] > 20), "a", "It is no logarithm. Check the form.")
    ends = {}
    lognormal = (form == "power") & (table.numbers("a_se") > 0) & np.isnan(table.numbers("a_low"))
    for name, value in values.items():
        low, high = table.numbers(f"{name}_low"), table.numbers(f"{name}_high")
        given = ~np.isnan(low) | ~np.isnan(high)
        remedy = f"An interval needs both ends, with {name} between them."
        table.refuse(given & ~(low <= value), f"{name}_low", remedy)
        table.refuse(given & ~(high >= value), f"{name}_high", remedy)
        se = table.numbers(f"{name}_se", least=0)
        reach = Z_95 * np.where(se > 0, se, np.nan) * np.array([[-1.0], [1.0]])
        from_se = value + reach
        if name == "a":
            from_se[:, lognormal] = value[lognormal] * np.exp(
                reach[:, lognormal] / value[lognormal]
            )
        ends[name] = np.where(given, [low, high], from_se)
    no_c = ~np.isnan(ends["c"][0]) & (values["c"] == 0)
    table.refuse(no_c, "species", "This row has an error for c, but no c.")
    factor = np.nan_to_num(table.numbers("factor", least=1e-9), nan=1.0)
    least_cm = np.nan_to_num(table.numbers("min_dbh_cm"))
    most_cm = np.nan_to_num(table.numbers("max_dbh_cm"), nan=np.inf)
    table.refuse(most_cm <= least_cm, "max_dbh_cm", "It must be above min_dbh_cm.")
    carbon = table.numbers("carbon_percent")
    ab, ac, bc = (np.nan_to_num(table.numbers(name, least=-1, most=1)) for name in _CORRELATIONS)
    impossible = 1 + 2 * ab * ac * bc - ab**2 - ac**2 - bc**2 < -1e-4
    table.refuse(impossible, "ab_correlation", "No three correlations can have these values.")
    labels, sources = table.keys("label"), table.text("source")
    return [
        Equation(
            component=_COMPONENT_NAMES[named[row]],
            form=form[row],
            coefficients={name: float(value[row]) for name, value in values.items()},
            factor=factor[row],
            min_dbh_cm=least_cm[row],
            max_dbh_cm=most_cm[row],
            carbon_percent=carbon[row],
            intervals={
                name: (float(low[row]), float(high[row]))
                for name, (low, high) in ends.items()
                if not np.isnan(low[row])
            },
            correlations=(ab[row], ac[row], bc[row]),
            a_is_lognormal=bool(lognormal[row]),
            label=labels[row] if labels[row] in LABELS else "user",
            source=sources[row] or table.name,
        )
        for row in range(len(table))
    ]


def _check_species(species: Species, table: DeclaredTable, rows: Ints) -> None:
    """No part of a tree may be counted twice, and none left out in silence."""
    covered: set[str] = set()
    for row, equation in zip(rows, species.equations, strict=True):
        # Parts may stand beside a whole-tree equation, which alone gives the live mass.
        whole = equation.component == "aboveground"
        parts = {"aboveground"} if whole else COMPONENTS[equation.component]
        if parts & covered:
            raise InputError(
                f"{table.where(row)}: an earlier equation of {species.name} already covers "
                f"{listing(sorted(parts & covered))}. Keep one of them."
            )
        covered |= parts
    place = table.where(rows[0])
    if not species.stem:
        raise InputError(f"{place}: {species.name} needs an equation for stem or aboveground.")
    lacking = COMPONENTS["aboveground"] - {"dead_branches"} - covered
    if lacking and "aboveground" not in covered:
        warn(f"{place}: {species.name} has no equation for {listing(sorted(lacking))}.")
    size = np.array([_TRIAL_CM]), np.array([_TRIAL_M])
    mass_kg = sum(float(equation.mass_kg(*size)[0]) for equation in species.aboveground)
    if not _PLAUSIBLE_KG[0] <= mass_kg <= _PLAUSIBLE_KG[1]:
        warn(
            f"{place}: a {species.name} of {_TRIAL_CM:g} cm and {_TRIAL_M:g} m would weigh "
            f"{mass_kg:,.3g} kg. Equations take cm and m and give kg; for grams, factor is 0.001."
        )
