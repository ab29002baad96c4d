"""Allometric equations as rows of a table, and the species that they serve."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import chain

import numpy as np
import pandas as pd

from landcarbon.core.constants import LABELS
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Array, Ints, TableSource
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.sources import open_table
from landcarbon.plots.science.allometry import COEFFICIENTS, COMPONENTS, FORMS, Equation, Species
from landcarbon.survey.inputs.stack import Stack, each_distinct

BUILT_IN = "hunt-equations"
ANY_OTHER = "other"
_COMPONENT_NAMES = {
    **{name: name for name in COMPONENTS},
    **{"stemwood": "stem_wood", "wood": "stem_wood", "stembark": "stem_bark", "bark": "stem_bark"},
    **{"branches_live": "live_branches", "branches_dead": "dead_branches", "root": "roots"},
    "above_ground": "aboveground",
}
_ENDS = [f"{name}_{end}" for name in COEFFICIENTS for end in ("low", "high")]
_COLUMNS = {*columns.LAYOUTS["equations"].template.split(","), *_ENDS, "label", *columns.REMARKS}
# A whole tree of 15 cm and 13 m weighs 30 to 150 kg. Grams or pounds per inch fall far outside.
_TRIAL_CM, _TRIAL_M, _PLAUSIBLE_KG = 15.0, 13.0, (15.0, 400.0)


def _name_key(name: str) -> str:
    return column_key(canonical_key(name))


def read_equations(table: Table) -> list[Species]:
    """A row for each component of each species. Coefficients are numbers; no text is evaluated."""
    if unknown := [column for column in table.columns if column_key(column) not in _COLUMNS]:
        warn(f"{table.name}: {listing(unknown)} is not a column of equations, and is not used.")
    rows, equations = Stack([table]), _equations(table)
    keys = each_distinct(_name_key, table.text(table.require("species")))
    table.refuse(keys == "", "species", "Every equation needs its species.")
    found = []
    owners: dict[str, str] = {}
    for key in pd.unique(keys):
        own = np.flatnonzero(keys == key)
        others = ";".join(rows.text("other_names")[own]).split(";")
        species = Species(
            table.text("species")[own[0]],
            tuple(equations[row] for row in own),
            tuple(dict.fromkeys(name.strip() for name in others if name.strip())),
        )
        _check_species(species, table, own)
        for name in species.names:
            if owners.setdefault(_name_key(name), species.name) != species.name:
                raise InputError(
                    f"{table.where(own[0])}: the name {name} also stands for "
                    f"{owners[_name_key(name)]}. Keep it for one species."
                )
        found.append(species)
    return found


def _equations(table: Table) -> list[Equation]:
    rows = Stack([table])
    form = table.keys(table.require("form"))
    table.refuse(~np.isin(form, FORMS), "form", f"Use one of: {listing(FORMS)}.")
    named = each_distinct(column_key, table.text(table.require("component")))
    remedy = f"Use one of: {listing(COMPONENTS)}."
    table.refuse(~np.isin(named, list(_COMPONENT_NAMES)), "component", remedy)
    values = {
        "intercept": np.nan_to_num(rows.numbers("intercept")),
        "a": table.numbers("a", required=True),
        "b": table.numbers("b", required=True, least=-10, most=10),
        "c": np.nan_to_num(rows.numbers("c", least=-10, most=10)),
    }
    remedy = "A power equation needs it above 0. If it is a logarithm, the form is ln or log10."
    table.refuse((form == "power") & (values["a"] <= 0), "a", remedy)
    table.refuse((form != "power") & (values["a"] > 20), "a", "It is no logarithm. Check the form.")
    ends = {}
    for name, value in values.items():
        low, high = ends[name] = rows.numbers(f"{name}_low"), rows.numbers(f"{name}_high")
        given = ~np.isnan(low) | ~np.isnan(high)
        remedy = f"An interval needs both ends, with {name} between them."
        rows.refuse(given & ~(low <= value), [f"{name}_low"], remedy)
        rows.refuse(given & ~(high >= value), [f"{name}_high"], remedy)
    rows.refuse(~np.isnan(ends["c"][0]) & (values["c"] == 0), ["c_low"], "This row has no c.")
    factor = np.nan_to_num(rows.numbers("factor", least=1e-9), nan=1.0)
    least_cm = np.nan_to_num(rows.numbers("min_dbh_cm", least=0))
    most_cm = np.nan_to_num(rows.numbers("max_dbh_cm", least=0), nan=np.inf)
    rows.refuse(most_cm <= least_cm, ["max_dbh_cm"], "It must be above min_dbh_cm.")
    carbon = rows.numbers("carbon_percent", least=5, most=70)
    correlation = np.nan_to_num(rows.numbers("ab_correlation", least=-1, most=1))
    labels, sources = rows.keys("label"), rows.text("source")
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
            ab_correlation=correlation[row],
            label=labels[row] if labels[row] in LABELS else "user",
            source=sources[row] or table.name,
        )
        for row in range(len(table))
    ]


def _check_species(species: Species, table: Table, rows: Ints) -> None:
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


class SpeciesNames:
    """Every name that a species goes by. The user's sets of equations win over the built-in one."""

    def __init__(self, sets: Sequence[Sequence[Species]], stand_ins: Mapping[str, str]) -> None:
        self._known: dict[str, Species] = {}
        built_in = read_equations(read_table(BUILT_IN, expect=["species"]))
        synonyms = {_name_key(name): one.names for one in built_in for name in one.names}
        for species in chain(built_in, *sets):
            # New equations for a built-in species take over all its names.
            names = (*species.names, *synonyms.get(_name_key(species.name), ()))
            self._known |= {_name_key(name): species for name in names}
        self._stand_ins = {}
        for name, stand_in in stand_ins.items():
            if _name_key(stand_in) not in self._known:
                raise InputError(
                    f"--stand-in {name}={stand_in}: there is no equation for {stand_in}. "
                    f"{self._choices(stand_in)}"
                )
            self._stand_ins[_name_key(name)] = self._known[_name_key(stand_in)]

    def _choices(self, name: str) -> str:
        close = get_close_matches(_name_key(name), self._known, n=1, cutoff=0.8)
        if close:
            return f"Is it {self._known[close[0]].name}?"
        names = dict.fromkeys(species.name for species in self._known.values())
        return f"There are equations for {listing(names)}."

    def _find(self, name: str) -> Species | None:
        """Also a Latin name that is followed by its author."""
        key = _name_key(name)
        latin = "_".join(key.split("_")[:2]) if "(" in name or "." in name else key
        return self._known.get(key) or self._known.get(latin)

    def of_rows(self, sheet: FieldSheet) -> tuple[Array, dict[str, str]]:
        """Each tree's Species, and the stand-ins that were used."""
        column = sheet.table.require(*columns.SPECIES)
        typed = sheet.table.text(column)
        found, used = {}, {}
        for name in pd.unique(typed):
            own = self._find(name)
            stand_in = self._stand_ins.get(_name_key(name))
            found[name] = stand_in or own or self._stand_ins.get(ANY_OTHER)
            if (species := found[name]) is not None and species is not own:
                used[name or "unnamed trees"] = species.name
        if unknown := [name for name, species in found.items() if species is None]:
            first = unknown[0] or ANY_OTHER
            others = f" The same goes for {listing(unknown[1:])}." if unknown[1:] else ""
            sheet.table.refuse(
                typed == unknown[0],
                column,
                f"It has no equation.{others} {self._choices(first)} Add your own or "
                f'jenkins-equations with --equations, or name a stand-in like --stand-in "{first}='
                'jack pine".',
            )
        return each_distinct(found.__getitem__, typed), used


def species_names(
    equations: "Sequence[TableSource] | TableSource",
    stand_in: Mapping[str, str] | Sequence[str] | str,
    among_sheets: Table | None = None,
) -> SpeciesNames:
    """From the arguments of those names. Equations found among the sheets yield to named ones."""
    given = as_list(equations)
    tables = [] if among_sheets is None else [among_sheets]
    tables += [open_table(source, "equations") for source in given if source is not None]
    return SpeciesNames([read_equations(table) for table in tables], _stand_in_pairs(stand_in))


def _stand_in_pairs(stand_in: Mapping[str, str] | Sequence[str] | str) -> dict[str, str]:
    """From a mapping, or from texts like "tamarack=black spruce"."""
    if isinstance(stand_in, Mapping):
        return {str(name): str(other) for name, other in stand_in.items()}
    pairs = {}
    for text in as_list(stand_in):
        name, _, other = str(text).partition("=")
        if not name.strip() or not other.strip():
            raise InputError(
                f'--stand-in is {text!r}. Write it like "tamarack=black spruce", or '
                f'"{ANY_OTHER}=black spruce" for every species with no equation.'
            )
        pairs[name.strip()] = other.strip()
    return pairs
