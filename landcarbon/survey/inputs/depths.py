"""The depths of horizons: either convention, with gaps and overlaps found."""

import re

import numpy as np
import pandas as pd

from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal, pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.survey.inputs.stack import Stack, pick
from landcarbon.survey.science import Layer

_SAME_CM = 1e-3
_MOST_LISTED = 30
_OF_PITS = re.compile(
    r"(^|_)(rep|replicate|core|pit|profile|point|subplot|year|date|visit)(_|[0-9]|$)"
)
_MOST_SLIPS_SHARE = 0.1  # fewer repeated depths are overlaps, and more are pits with no name


def with_depths(table: DeclaredTable, profile: Ints) -> DeclaredTable:
    """Where a thickness is declared, the depths that it gives. Else the table as it is."""
    if not table.has("thickness_cm"):
        return table
    if table.has("top_cm") and table.has("bottom_cm"):
        raise Refusal(
            f"{table.name} has each layer's top, bottom and thickness. Two are enough.",
            [f"{table.option('top_cm', '')}  or  {table.option('bottom_cm', '')}"],
        )
    thickness = table.numbers("thickness_cm", required=True)
    if table.has("top_cm"):
        bottom = table.numbers("top_cm") + thickness
    elif table.has("bottom_cm"):
        bottom = table.numbers("bottom_cm")
    else:
        _warn_of_two_profiles(table, profile)
        bottom = pd.Series(thickness).groupby(profile).cumsum().to_numpy()
    top = (bottom - thickness).round(9)
    return table.with_values({"top_cm": top, "bottom_cm": bottom.round(9), "thickness_cm": None})


def _warn_of_two_profiles(table: DeclaredTable, profile: Ints) -> None:
    """Thicknesses never overlap as depths do, so a second core would go under the first."""
    rows, action = Stack([table]), "Each row is put under the one before it."
    ours = "pit" if "pit" in table.binding.declaration.by_name else "profile"
    for name in table.binding.spare:
        if _OF_PITS.search(column_key(name)):
            keys = pd.Series(table.source.keys(name)).replace("", None)
            is_shared = keys.groupby([profile, keys]).transform("size") > 1
            is_later = is_shared & (keys != keys.groupby(profile).transform("first"))
            remedy = f"{action} If it tells profiles apart: {table.option(ours, name)}"
            rows.note(np.flatnonzero(is_later), f"{name} changes within a profile", remedy)
            if is_later.any():
                return
    cells = pd.DataFrame({name: table.source.keys(name) for name in table.source.columns})
    is_again = cells.duplicated()
    if table.has("horizon"):
        names = pd.Series(table.keys("horizon"))
        is_first = names == names.groupby(profile).transform("first")
        is_again |= is_first & (names != "") & (~is_first).groupby(profile).cummax()
    problem = "a profile has this row, or its top horizon, a second time"
    remedy = f"{action} If another profile begins: {table.option(ours)}"
    rows.note(np.flatnonzero(is_again), problem, remedy)


def checked_depths(
    rows: Stack, profile: Ints, top: Floats, bottom: Floats, layer: Ints, blank: Bools, own: bool
) -> tuple[Ints, Floats, Floats]:
    """The rows that are kept, in order of profile and depth, and their depths without overlaps.

    A `blank` row has neither carbon nor density. Over a measured one, it is a date or a note.
    """
    rock = layer == Layer.ROCK
    # Litter measured upwards from the mineral soil, as in "5 to 0".
    upward = (layer <= Layer.HUMIFIED) & (top > bottom) & (bottom >= 0)
    upward &= np.isin(profile, profile[upward & (bottom == 0)])
    top, bottom = np.where(upward, -top, top), np.where(upward, -bottom, bottom)
    bottom = np.where(rock & ~(bottom > top), top + 1.0, bottom)  # "R, 43+"
    is_note = np.zeros(len(rows), bool)
    if own:
        is_note = notes_among(profile, top, bottom, blank & ~rock)
        _check_own(rows.tables[0].select(~is_note), top[~is_note], bottom[~is_note])
    left_out = "It is left out."
    rows.note(np.flatnonzero((bottom == top) & ~is_note), "a horizon has no thickness", left_out)
    rows.note(
        np.flatnonzero(~(bottom >= top) & ~is_note), "depths are missing or upside down", left_out
    )
    row = np.flatnonzero((bottom > top) & ~is_note)
    row = row[np.lexsort((bottom[row], top[row], profile[row]))]
    profile, top, bottom = profile[row], top[row], bottom[row]
    follows = np.diff(profile, prepend=-1) == 0
    if own:
        twice = np.zeros(len(rows), bool)
        twice[row] = follows & (top == np.roll(top, 1)) & (bottom == np.roll(bottom, 1))
        if twice.mean() > _MOST_SLIPS_SHARE:
            remedy = "Its profile has these depths twice. Name the pits, or use --where."
            rows.refuse(twice, "top_cm", remedy, rows.tables[0].option("pit"))
    reached = pd.Series(bottom).groupby(profile).cummax().to_numpy()
    above = np.where(follows, pick(reached, np.arange(len(row)) - 1, 0.0), np.minimum(top, 0.0))
    rows.note(row[top > above + _SAME_CM], "there is a gap above a horizon", "It adds no carbon.")
    rows.note(
        row[top < above - _SAME_CM],
        "a horizon overlaps the one above it",
        "The overlap is counted once, as part of the upper horizon.",
    )
    top = np.where(top <= above + _SAME_CM, above, top)
    kept = bottom > top
    return row[kept], top[kept], bottom[kept]


def notes_among(profile: Ints, top: Floats, bottom: Floats, blank: Bools) -> Bools:
    """The blank rows that have no depths, or lie over a measured row or an earlier blank one."""
    is_note = blank & ~(bottom > top)
    for row in np.flatnonzero(blank & ~is_note):
        over = (profile == profile[row]) & (top < bottom[row]) & (bottom > top[row])
        is_note[row] = (over & ~blank).any() or (over & ~is_note)[:row].any()
    return is_note


def _check_own(table: DeclaredTable, top: Floats, bottom: Floats) -> None:
    def recoded(wrong: Bools, name: str) -> str:
        """The option that says what the wrong cells stand for."""
        is_range = table.typed("top_cm") == table.typed("bottom_cm")
        ours, theirs = "depth_range_cm" if is_range else name, table.typed(name)
        texts = dict.fromkeys(table.source.text(theirs)[wrong]) if table.source.find(theirs) else {}
        pairs = ",".join(f"{text}={'?-?' if is_range else '?'}" for text in texts)
        ours = table.binding.declaration.by_name[ours].name_in(table.unit(name))
        return table.option(ours, f"{theirs}:{pairs}")

    def left_out(wrong: Bools) -> str:
        """The option that drops the profiles which have such cells, if others remain."""
        for theirs in map(table.typed, filter(table.has, ("pit", "plot", "polygon", "component"))):
            if table.source.find(theirs):
                ids = table.source.text(theirs)
                if 0 < len(faulty := dict.fromkeys(ids[wrong])) < min(len(set(ids)), _MOST_LISTED):
                    option = pasted("--where", f"{theirs}!={','.join(faulty)}")
                    return f"{option}  (leaves those profiles out)"
        return ""

    upside_down = "It lies above the top. Depths grow downwards, and only litter's are negative."
    with Faults() as faults:
        for wrong, name, remedy in (
            (np.isnan(top), "top_cm", "Every horizon needs its depths."),
            (np.isnan(bottom), "bottom_cm", "Every horizon needs its depths."),
            (bottom < top, "bottom_cm", upside_down),
        ):
            with faults.noted():
                table.refuse(wrong, name, remedy, recoded(wrong, name), left_out(wrong))
        if table.how("bottom_cm") == "assumed" and 0 < np.nanmax(bottom, initial=0) <= 3:
            ends = ("depth_range_cm",) if table.has("depth_range_cm") else ("top_cm", "bottom_cm")
            problem = f"{table.name}: no depth is over 3, so they may be in metres."
            faults.add(problem, *(table.unit_options(name, ("m", "cm")) for name in ends))
