"""The species, regions and disturbances that CBM-CFS3 knows, read from libcbm's own database."""

from __future__ import annotations

import re
import sqlite3
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path

from landcarbon.core.errors import listing
from landcarbon.core.tables.table_files import sqlite_uri
from landcarbon.forest.inputs import synonyms
from landcarbon.forest.science.library import library_path

_ENGLISH, _HARDWOOD_TYPES = "en-CA", (2, 3)  # libcbm grows mixedwood as hardwood
_OF_OPEN_LAND = ("Afforestation", "Natural nonforest rehabilitation")


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text).casefold()
    return re.findall(r"[a-z0-9<>]+", re.sub("[\u0300-\u036f]", "", plain))


def _forms(text: str) -> tuple[str, str]:
    """Without case, accents, spaces or signs; and likewise with the words in any order."""
    return "".join(_words(text)), " ".join(sorted(_words(text)))


class Names:
    """From what people write to CBM-CFS3's ids. A name that is merely near is never taken."""

    def __init__(self, kind: str, titles: Mapping[int, str], others: Iterable[tuple[int, str]]):
        self.kind, self.titles = kind, dict(titles)
        self._known = [*titles.items(), *others]
        self._exact: dict[str, set[int]] = {}
        for number, name in self._known:
            for form in _forms(name):
                self._exact.setdefault(form, set()).add(number)
        self._exact |= {_forms(name)[0]: {number} for number, name in titles.items()}

    def find(self, text: str) -> int | None:
        found = next(filter(None, map(self._exact.get, _forms(text))), set())
        return next(iter(found)) if len(found) == 1 and _words(text) else None

    def nearest(self, text: str, most: int = 5) -> str:
        words, typed = set(_words(text)), _forms(text)[0]

        def likeness(name: str) -> float:
            shared = len(words.intersection(_words(name))) / max(len(words), 1)
            return SequenceMatcher(None, typed, _forms(name)[0]).ratio() + shared / 2

        ranked = sorted(self._known, key=lambda pair: -likeness(pair[1]))
        titles = list(dict.fromkeys(self.titles[number] for number, _ in ranked))
        return listing(f"'{title}'" for title in titles[:most])

    def miss(self, text: str) -> str:
        return f"CBM-CFS3 has no {self.kind} {text!r}. The nearest are {self.nearest(text)}."


@dataclass(frozen=True)
class Catalog:
    species: Names
    regions: Names
    disturbances: Names
    hardwoods: frozenset[int]
    temperature_c: Mapping[int, float]  # by region
    return_interval_yr: Mapping[int, int]
    defined: frozenset[tuple[int, int]]  # each region and disturbance that has a matrix
    leave_trees: frozenset[int]  # disturbances that some trees outlive
    change_land_use: frozenset[int]
    begin_on_open_land: frozenset[int]
    burn_floor: frozenset[int]  # those that burn the slow forest floor, as a wildfire does


@cache
def catalog() -> Catalog:
    library_path()
    from libcbm.resources import get_cbm_defaults_path

    address = sqlite_uri(Path(get_cbm_defaults_path()))
    with closing(sqlite3.connect(address, uri=True)) as database:
        return _read(database)


def _read(database: sqlite3.Connection) -> Catalog:
    def rows(query: str) -> list[tuple]:
        return database.execute(query).fetchall()

    def named(table: str) -> tuple[dict[int, str], list[tuple[int, str]]]:
        """The English names, and those in every language."""
        found = rows(
            f"select {table}_id, name, code from {table}_tr join locale l on l.id = locale_id"
        )
        english = {number: name for number, name, code in found if code == _ENGLISH}
        return english, [(number, name) for number, name, _ in found]

    def with_synonyms(table: str, known: Mapping[str, Iterable[str]]) -> tuple[dict, list]:
        english, every = named(table)
        return english, every + [(n, s) for n, name in english.items() for s in known.get(name, ())]

    def disturbances_that(condition: str) -> frozenset[int]:
        found = rows(
            "select distinct disturbance_type_id from disturbance_matrix_association join "
            "(select distinct disturbance_matrix_id from disturbance_matrix_value join pool a on "
            "a.id = source_pool_id join pool b on b.id = sink_pool_id where proportion > 0 and "
            f"{condition}) using (disturbance_matrix_id)"
        )
        return frozenset(number for (number,) in found)

    units = rows(
        "select s.id, admin_boundary_id, eco_boundary_id, mean_annual_temperature, "
        "return_interval from spatial_unit s join spinup_parameter p on p.id = spinup_parameter_id"
    )
    provinces, any_province = with_synonyms("admin_boundary", synonyms.PROVINCES)
    ecozones, any_ecozone = with_synonyms("eco_boundary", synonyms.ECOZONES)
    regions = [
        (number, f"{first}/{second}")
        for number, province, ecozone, *_ in units
        for first in (name for n, name in any_province if n == province)
        for second in (name for n, name in any_ecozone if n == ecozone)
    ]
    disturbances, any_disturbance = with_synonyms("disturbance_type", synonyms.DISTURBANCES)
    del disturbances[0]  # "Unknown" means that nothing happens
    species, any_species = with_synonyms("species", synonyms.SPECIES)
    # "Picea mariana" is PICE.MAR in Canada's National Forest Inventory.
    latin = [(n, s.split()) for n, name in species.items() for s in synonyms.LATIN.get(name, ())]
    any_species += [(n, " ".join(words)) for n, words in latin]
    any_species += [(n, f"{genus[:4]} {epithet[:3]}") for n, (genus, epithet) in latin]
    hardwoods = rows(f"select id from species where forest_type_id in {_HARDWOOD_TYPES}")
    associations = "select spatial_unit_id, disturbance_type_id from disturbance_matrix_association"
    land_uses = rows("select id from disturbance_type where land_type_id is not null")
    return Catalog(
        Names("species", species, any_species),
        Names("region", {u[0]: f"{provinces[u[1]]}/{ecozones[u[2]]}" for u in units}, regions),
        Names("disturbance", disturbances, [pair for pair in any_disturbance if pair[0]]),
        frozenset(number for (number,) in hardwoods),
        {unit[0]: unit[3] for unit in units},
        {unit[0]: unit[4] for unit in units},
        frozenset(rows(associations)),
        disturbances_that("b.code like '%Merch'"),
        frozenset(number for (number,) in land_uses),
        frozenset(number for number, name in disturbances.items() if name in _OF_OPEN_LAND),
        disturbances_that("a.code = 'AboveGroundSlowSoil' and b.code = 'CO2'"),
    )
