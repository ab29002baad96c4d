"""The names that species go by, and the equations that each tree takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from itertools import chain

import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Array, TableSource
from landcarbon.plots.inputs.equations import built_in, name_key, read_equations
from landcarbon.plots.inputs.sources import open_equations
from landcarbon.plots.science.allometry import Species
from landcarbon.survey.inputs.stack import each_distinct

ANY_OTHER = "other"
_DEFAULT = "hunt-equations"
_ON_REQUEST = {"lambert-ung-equations": "Canada", "jenkins-equations": "the United States"}


@cache
def _fia_species() -> dict[str, tuple[str, str]]:
    """The common name and the group of Jenkins et al., by each name of FIA's list."""
    table = read_table("jenkins-species", expect=["code"])
    meanings = list(zip(table.text("common_name"), table.text("group"), strict=True))
    return {
        key: meaning
        for column in ("code", "symbol", "latin_name", "common_name")
        for name, meaning in zip(table.text(column), meanings, strict=True)
        for key in (name_key(name), name_key(name).removesuffix("_spp"))
    }


class SpeciesNames:
    """Later sets of equations win over earlier ones, and a species' own over its group's."""

    def __init__(self, sets: Sequence[Sequence[Species]], stand_ins: Mapping[str, str]) -> None:
        self._known: dict[str, Species] = {}
        synonyms = {name_key(n): one.names for one in built_in(_DEFAULT) for n in one.names}
        for species in chain(built_in(_DEFAULT), *sets):
            # New equations for a built-in species take over all its names.
            names = (*species.names, *synonyms.get(name_key(species.name), ()))
            self._known |= {name_key(name): species for name in names}
        self._stand_ins = {}
        for name, stand_in in stand_ins.items():
            if (found := self.find(stand_in)) is None:
                raise InputError(
                    f"--stand-in {name}={stand_in}: there is no equation for {stand_in}. "
                    f"{self._choices([stand_in])}"
                )
            self._stand_ins[name_key(name)] = found

    def _choices(self, names: Sequence[str]) -> str:
        offers = []
        for source, land in _ON_REQUEST.items():
            if count := _covered(source, names):
                share = f"{count} of them" if count < len(names) else "them" if count > 1 else "it"
                offers.append(f"{source} covers {share}, as fitted in {land}.")
        if offers:
            return " ".join(offers)
        if close := get_close_matches(name_key(names[0]), self._known, n=1, cutoff=0.8):
            return f"Is it {self._known[close[0]].name}?"
        known = dict.fromkeys(species.name for species in self._known.values())
        return f"There are equations for {listing(known)}."

    def find(self, name: str) -> Species | None:
        """Also a Latin name that is followed by its author."""
        keys = [name_key(name)]
        if "(" in name or "." in name:
            keys.append("_".join(keys[0].split("_")[:2]))
        if own := next(filter(None, map(self._known.get, keys)), None):
            return own
        listed = next(filter(None, map(_fia_species().get, keys)), ())
        return next((self._known[k] for k in map(name_key, listed) if k in self._known), None)

    def of_rows(self, table: DeclaredTable) -> tuple[Array, dict[str, str]]:
        """Each tree's Species, and the stand-ins that were used."""
        column, typed = table.typed("species"), table.text("species")
        found, used, coded = {}, {}, []
        for name in pd.unique(typed):
            own, key = self.find(name), name_key(name)
            found[name] = self._stand_ins.get(key) or own or self._stand_ins.get(ANY_OTHER)
            if (species := found[name]) is not None and species is not own:
                used[name or "unnamed trees"] = species.name
            elif own and key.isdigit() and own.equations[0].label == "published":
                coded.append(f"{key} as {_fia_species().get(key, own.names)[0]}")
        if unknown := [name for name, species in found.items() if species is None]:
            others = f" The same goes for {listing(unknown[1:])}." if unknown[1:] else ""
            name = unknown[0] if unknown[0] and not others else ANY_OTHER
            sets = [source for source in _ON_REQUEST if _covered(source, unknown)] or ["YOUR_TABLE"]
            options = [*(f"--equations {s}" for s in sets), pasted("--stand-in", f"{name}=SPECIES")]
            if genus := next((n for n in table.binding.unused if column_key(n) == "genus"), None):
                options.insert(0, table.option("species", f"{genus}+{column}"))
            remedy = f"It has no equation.{others} {self._choices(unknown)}"
            table.refuse(typed == unknown[0], "species", remedy, "  or  ".join(options))
        if idle := set(self._stand_ins) - {ANY_OTHER, *map(name_key, found)}:
            warn(f"--stand-in is not used for {listing(sorted(idle))}: no tree has that species.")
        if coded and column_key(column) != "spcd":
            warn(
                f"{table.name}: the numbers in {column} are taken as FIA's codes: "
                f'{listing(coded)}. If they are another list\'s, add --stand-in "CODE=SPECIES".'
            )
        return each_distinct(found.__getitem__, typed), used


def _covered(source: str, names: Sequence[str]) -> int:
    known = SpeciesNames([built_in(source)], {})
    return sum(known.find(name) is not None for name in names)


def species_names(
    equations: Sequence[TableSource] | TableSource,
    stand_in: Mapping[str, str] | Sequence[str] | str,
    among_sheets: DeclaredTable | None = None,
) -> SpeciesNames:
    """From the arguments of those names. Equations found among the sheets yield to named ones."""
    given = as_list(equations)
    tables = [] if among_sheets is None else [among_sheets]
    tables += [open_equations(source) for source in given if source is not None]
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
