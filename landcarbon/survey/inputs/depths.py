"""The depths of horizons: either convention, with gaps and overlaps found."""

import numpy as np
import pandas as pd

from landcarbon.core.types import Floats, Ints
from landcarbon.survey.inputs import columns
from landcarbon.survey.inputs.stack import Stack, pick
from landcarbon.survey.science import Layer

_SAME_CM = 1e-3


def checked_depths(
    rows: Stack, profile: Ints, top: Floats, bottom: Floats, layer: Ints, own: bool
) -> tuple[Ints, Floats, Floats]:
    """The rows that are kept, in order of profile and depth, and their depths without overlaps."""
    rock = layer == Layer.ROCK
    # Litter measured upwards from the mineral soil, as in "5 to 0".
    upward = (layer <= Layer.HUMIFIED) & (top > bottom) & (bottom >= 0)
    upward &= np.isin(profile, profile[upward & (bottom == 0)])
    top, bottom = np.where(upward, -top, top), np.where(upward, -bottom, bottom)
    bottom = np.where(rock & ~(bottom > top), top + 1.0, bottom)  # "R, 43+"
    if own:
        rows.refuse(np.isnan(top), columns.TOP, "Every horizon needs its depths.")
        rows.refuse(np.isnan(bottom), columns.BOTTOM, "Every horizon needs its depths.")
        remedy = "It lies above the top. Depths grow downwards, and only litter's are negative."
        rows.refuse(bottom < top, columns.BOTTOM, remedy)
        if not rows.has(*(name for name in columns.BOTTOM if name.endswith("_cm"))):
            remedy = "If depths are in metres, change them to cm; if not, call it bottom_cm."
            rows.refuse((bottom > 0) & (bottom.max() <= 3), columns.BOTTOM, remedy)
    left_out = "It is left out."
    rows.note(np.flatnonzero(bottom == top), "a horizon has no thickness", left_out)
    rows.note(np.flatnonzero(~(bottom >= top)), "depths are missing or upside down", left_out)
    row = np.flatnonzero(bottom > top)
    row = row[np.lexsort((bottom[row], top[row], profile[row]))]
    profile, top, bottom = profile[row], top[row], bottom[row]
    follows = np.diff(profile, prepend=-1) == 0
    if own:
        twice = np.zeros(len(rows), bool)
        twice[row] = follows & (top == np.roll(top, 1)) & (bottom == np.roll(bottom, 1))
        remedy = "Its profile has these depths twice. If there are several pits, add a column pit."
        rows.refuse(twice, columns.TOP, remedy)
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
