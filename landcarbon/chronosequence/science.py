"""How well the surface layer is predicted on plots that the fit has not seen."""

import numpy as np
import pandas as pd

from landcarbon.core.types import Array, Floats, Ints
from landcarbon.soil.science.regrowth import regrown

SEARCHED = (1e-5, 10.0)  # I in kg C/m²/yr, and k per year
_MOST_FOLDS = 30
_LEAST_PLOTS = 3  # of a class, below which all classes together stand in for it


def surface_stock(age_yr: Floats, gain: float, decay_per_yr: float) -> Floats:
    return regrown(gain, decay_per_yr, age_yr)[0]


def best_constants(age_yr: Floats, stock: Floats) -> tuple[float, float]:
    """I and k by least squares. For any k the best I has a closed form, so only k is searched."""
    ages, place, counts = np.unique(age_yr, return_inverse=True, return_counts=True)
    sums = np.bincount(place, stock)
    low, high = SEARCHED
    for _ in range(4):
        decay = np.geomspace(low, high, 41)
        shape = regrown(1.0, decay[:, None], ages)[0]
        cross, square = shape @ sums, np.maximum(shape**2 @ counts, 1e-300)
        gain = np.clip(cross / square, *SEARCHED)
        best = int((gain**2 * square - 2 * gain * cross).argmin())
        low, high = decay[max(best - 1, 0)], decay[min(best + 1, 40)]
    return float(gain[best]), float(decay[best])


def held_out(age_yr: Floats, stock: Floats, classes: Array, groups: Ints) -> dict[str, Floats]:
    """Each plot's stock, predicted without its group. Many groups are dealt into 30 folds."""
    folds, class_of = groups % _MOST_FOLDS, pd.factorize(classes)[0]
    refitted, class_mean, mean = np.empty((3, len(stock)))
    for fold in np.unique(folds):
        unseen = folds == fold
        mean[unseen] = stock[~unseen].mean()
        for own in np.unique(class_of[unseen]):
            asked, seen = unseen & (class_of == own), ~unseen & (class_of == own)
            seen = seen if seen.sum() >= _LEAST_PLOTS else ~unseen
            class_mean[asked] = stock[seen].mean()
            constants = best_constants(age_yr[seen], stock[seen])
            refitted[asked] = surface_stock(age_yr[asked], *constants)
    return {"refitted": refitted, "class_mean": class_mean, "mean": mean}


def is_clearly_better(errors: Floats, others: Floats, groups: Ints) -> bool:
    """Whether its squared errors are less, by a one-sided t test at 5% among the groups."""
    from scipy.stats import t

    gain = others**2 - errors**2
    count = int(groups.max()) + 1
    spread = np.sqrt((np.bincount(groups, gain - gain.mean()) ** 2).sum() * count / (count - 1))
    return bool(gain.sum() > t.ppf(0.95, count - 1) * spread)
