"""The Marcell chapter's figures for CFLX: those that were fitted, and those kept as checks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Floats
from landcarbon.stand.science.cflx import STRATA, Accounts

_FLUX, _STOCK = "Mg C/ha/yr", "Mg C/ha"
_ROOTS_PER_TREE = 0.3  # the chapter's ratio; its inventory counts roots and aspen's CFLX does not


@dataclass(frozen=True)
class Figure:
    """A published figure, and how to read it from accounts that run from age 0."""

    quantity: str
    unit: str
    published: float
    read: Callable[[Accounts], float]
    tolerance: float | None = None  # a target is met within this; a check has none
    note: str = ""


def _peak_age(accounts: Accounts) -> float:
    """Between whole years, from the parabola through the three highest."""
    nep = accounts.nep
    top = int(np.clip(np.nanargmax(nep), 2, len(nep) - 2))
    before, at, after = nep[top - 1 : top + 2]
    bend = before - 2 * at + after
    return top + (float(np.clip((before - after) / (2 * bend), -1, 1)) if bend < 0 else 0.0)


def _crossing(accounts: Accounts, direction: int) -> float:
    """Where NEP last crosses zero before its peak (−1), or first does after it (+1)."""
    nep = accounts.nep
    top = int(np.nanargmax(nep))
    onward = nep[top:] if direction > 0 else nep[top:0:-1]
    below = np.flatnonzero(onward < 0)
    if not len(below) or not below[0]:
        return top + direction * (len(onward) if onward[0] >= 0 else 0.0)
    last, first = onward[below[0] - 1], onward[below[0]]
    return top + direction * float(below[0] - 1 + last / (last - first))


def _with_moss(accounts: Accounts) -> Floats:
    return accounts.fluxes["anpp"] + accounts.fluxes["moss_npp"]


def _vegetation(accounts: Accounts) -> Floats:
    pools = accounts.pools
    trees = pools["foliage"] + pools["wood"]
    roots = pools.get("root", _ROOTS_PER_TREE * trees)
    return trees + roots + sum(pools[name] for name in STRATA) + pools.get("moss", 0.0)


def _inventory(vegetation: float, snags: float, logs: float, oldest: int) -> tuple[Figure, ...]:
    note = f"Marcell's stands of all ages, beside the mean of ages 0–{oldest}"
    return (
        Figure(
            "Vegetation with roots, all ages",
            _STOCK,
            vegetation,
            lambda a: _vegetation(a).mean(),
            note=f"Table 9.4: {note}",
        ),
        Figure("Snags", _STOCK, snags, lambda a: a.pools["snag"].mean(), note=f"Table 9.6: {note}"),
        Figure("Logs", _STOCK, logs, lambda a: a.pools["log"].mean(), note=f"Table 9.6: {note}"),
    )


TARGETS = {
    "aspen-birch": (
        Figure("Age at which NEP turns positive", "years", 5, lambda a: _crossing(a, -1), 2),
        Figure("Peak NEP", _FLUX, 1.0, lambda a: np.nanmax(a.nep), 0.2),
        Figure("Age of peak NEP", "years", 27.5, _peak_age, 5.5, "Given as 25–30"),
        Figure("Age at which NEP turns negative", "years", 50, lambda a: _crossing(a, 1), 5),
        Figure("NEP at 75 years", _FLUX, -0.4, lambda a: a.nep[75], 0.08),
        Figure("ANPP at 25 years", _FLUX, 2.3, lambda a: a.fluxes["anpp"][25], 0.345),
        Figure("ANPP at 50 years", _FLUX, 2.1, lambda a: a.fluxes["anpp"][50], 0.315),
    ),
    "black-spruce": (
        Figure("Peak NEP", _FLUX, 0.7, lambda a: np.nanmax(a.nep), 0.14),
        Figure("Age of peak NEP", "years", 35, _peak_age, 8, "Given as 30–40"),
        Figure("Age at which NEP turns negative", "years", 90, lambda a: _crossing(a, 1), 9),
        Figure("NEP at 150 years", _FLUX, -0.15, lambda a: a.nep[150], 0.03),
        Figure("ANPP at 30 years", _FLUX, 1.5, lambda a: a.fluxes["anpp"][30], 0.225),
        Figure("ANPP at 50 years", _FLUX, 1.5, lambda a: a.fluxes["anpp"][50], 0.225),
        Figure("ANPP with moss at 100 years", _FLUX, 3.1, lambda a: _with_moss(a)[100], 0.465),
        Figure("Diameter at 150 years", "cm", 15, lambda a: a.structure["diameter_cm"][150], 1),
    ),
}
CHECKS = {
    "aspen-birch": (
        *_inventory(53.3, 10.3, 12.2, 75),
        Figure(
            "Vegetation with roots at 63 years",
            _STOCK,
            81,
            lambda a: _vegetation(a)[63],
            note="One stand in Wisconsin",
        ),
    ),
    "black-spruce": _inventory(40.7, 11.7, 9.3, 150),
}
