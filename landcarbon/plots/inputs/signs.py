"""Signs that a column which is not read would change a plot's carbon."""

import re

import numpy as np
import pandas as pd

from landcarbon.core.tables.columns import Doubt
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import column_key

_TALLY = re.compile(
    r"(^|_)x?(1|10|100)_?(h|hr|hrs|hour)(_|$)|(^|_)(fwd|hits|counts?|tally|tallies)(_|$)"
    r"|^(fine|small|medium)$"
)
_OF_A_ROW = re.compile(r"class|note|comment|remark|crew|observer|initials|date|family|genus|spec")
_LEVEL = re.compile(r"(^|_)(cluster|tract|compartment|watershed|region)")
_TIME = re.compile(r"year|yr|month|day|doy|time|season|visit|survey|census")
_TREE_ID = re.compile(r"tree|tag|stem|ind|arb|baum|num|nr|no$|id$")
_MOST_VISITS, _MOST_GROWTH = 30, 1.25
TALLY_REMEDY = (
    "Tallies by size class are not read: a row must be one piece or, with a column count, pieces "
    "of one diameter."
)


def is_tally(name: str) -> bool:
    key = column_key(name)
    return _TALLY.search(key) is not None and "length" not in key


def _parts_plots(table: DeclaredTable, name: str) -> bool:
    """Whether most plots recur among its values, and it looks like a level above the plot.

    Such a column stands before the plot's, is named so, or has words in blocks of rows.
    """
    if not table.has("plot") or _OF_A_ROW.search(key := column_key(name)):
        return False
    names = pd.Series(table.source.keys(name))
    count = names.nunique()
    if not 1 < count <= max(2, len(names) / 2):
        return False
    header, own = table.binding.header, table.binding.sources["plot"][0].headers
    is_above = any(theirs in header[header.index(name) :] for theirs in own) or _LEVEL.search(key)
    in_blocks = (names != names.shift()).sum() == count
    are_words = names.drop_duplicates().str.contains("[a-z]").all()
    is_like = (is_above and not _TIME.search(key)) or (
        in_blocks and are_words and table.binding.declaration.name in ("trees", "wood")
    )
    return bool(is_like and (names.groupby(table.keys("plot")).nunique() > 1).mean() > 0.5)


def _counts_stems(table: DeclaredTable, name: str) -> bool:
    pattern = r"(n|no|num|number)(_of)?_(trees|stems)|(tree|stem)_count|freq(uency)?|expf?"
    return re.fullmatch(pattern, column_key(name)) is not None and not table.has("stems_per_ha")


def _marks_outsiders(table: DeclaredTable, name: str) -> bool:
    is_named = re.search(r"(in|inside|off|out|outside|out_?of)_?plot$", column_key(name))
    return is_named is not None and len(set(table.source.keys(name))) > 1


def _numbers_visits(table: DeclaredTable, name: str) -> bool:
    """Whether another unused column is an id that recurs under it, at nearly the same diameter."""
    source = table.source
    if table.has("tree") or not table.has("plot") or not table.has("dbh_cm"):
        return False
    visit, texts = source.distinct(name)
    if not 1 < len(texts) <= _MOST_VISITS:
        return False
    plot = table.distinct("plot")[0].astype(np.int64)
    if (pd.Series(visit).groupby(plot).nunique() > 1).mean() <= 0.5:
        return False
    for other in table.binding.spare:
        if other == name or not _TREE_ID.search(column_key(other)):
            continue
        number, numbers = source.distinct(other)
        tree = plot * len(numbers) + number
        if pd.Index(tree * len(texts) + visit).duplicated().mean() > 0.05:
            continue
        dbh = pd.Series(table.numbers("dbh_cm")).groupby(tree)
        is_alike = (dbh.count() > 1) & (dbh.max() <= _MOST_GROWTH * dbh.min())
        if is_alike.mean() > 0.5:
            return True
    return False


REMEASURED = Doubt(
    "visit",
    "several visits to the same trees",
    "Their rows were added up; --where keeps one visit.",
    shown_by=_numbers_visits,
)
OUTSIDERS = Doubt(
    "outside",
    "which trees stand outside their plots",
    "All were counted; --where keeps those within.",
    shown_by=_marks_outsiders,
)
OWN_STOCKS = Doubt(
    "reported_mg_ha",
    "each horizon's stock, as its owner worked it out",
    "Ours were not checked against it.",
    ("carbon_stock", "carbon_stocks", "soc_stock", "c_stock"),
)
TARE = Doubt(
    "tare_g",
    "the mass of the bag or tin",
    "Nothing was taken off, so the mass that is read must be the sample's alone.",
    shown_by=lambda _, name: "tare" in column_key(name).replace("hectare", ""),
)
OTHER_PLOTS = Doubt(
    "site",
    "the sites within which plots are numbered",
    "Rows with the same plot count as one plot.",
    shown_by=_parts_plots,
)
TALLIES = Doubt(
    "tallies",
    "a tally of fine wood",
    f"{TALLY_REMEDY} That wood is not in the stock.",
    shown_by=lambda _, name: is_tally(name),
)
TREE_CARBON = Doubt(
    "carbon_percent",
    "the trees' carbon concentration",
    "That comes from carbon_percent in --equations, or from --parameters.",
    ("carbon_percent", "c_percent", "percent_c", "percent_carbon", "carbon_fraction"),
)
STEM_COUNTS = Doubt(
    "count",
    "how many trees a row stands for",
    "Each row was taken as one tree.",
    shown_by=_counts_stems,
)
