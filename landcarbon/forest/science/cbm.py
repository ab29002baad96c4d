"""libcbm, run on stands that differ. Only plain arrays leave this module.

Stocks are in Mg C/ha, and flows in Mg C/ha/yr. The library's handle is made and freed within
each call, in the caller's thread, so no worker ever holds one.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.forest.science.library import library_path
from landcarbon.forest.science.pools import FLOWS, LOSSES, REPLACED, Pools

WILDFIRE_ID = 1
_STANDS_AT_ONCE = 1000  # libcbm holds several matrices for each
_NPP = (
    *("DeltaBiomass_AG", "DeltaBiomass_BG"),
    *(f"Turnover{part}LitterInput" for part in ("Merch", "Fol", "Oth", "Coarse", "Fine")),
)
_TO_AIR = tuple(f"Disturbance{gas}Production" for gas in ("CO2", "CH4", "CO"))
_TO_PRODUCTS = tuple(f"Disturbance{kind}Production" for kind in ("Soft", "Hard", "DOM"))
_ONE_AT_A_TIME = threading.Lock()  # libcbm changes the working folder while it loads


@dataclass(frozen=True)
class YieldCurve:
    """The species share their ages: libcbm drops one whose ages end before the others'."""

    code: str
    species: tuple[str, ...]  # as CBM-CFS3 names them
    age_yr: Ints
    volume_m3_ha: Floats  # (species, ages)

    @property
    def last_age_yr(self) -> int:
        """After this the volume stays as it is. Zeros at the end do not count."""
        return int(self.age_yr[self.volume_m3_ha.any(axis=0)].max(initial=0))


class Origins(NamedTuple):
    """Stands that differ in what decides their carbon at every age."""

    curve: Ints
    region: Ints  # CBM-CFS3's spatial unit
    last_disturbance: Ints
    temperature_c: Floats

    def take(self, rows: Ints | slice) -> Origins:
        return Origins(
            self.curve[rows],
            self.region[rows],
            self.last_disturbance[rows],
            self.temperature_c[rows],
        )


class Disturbed(NamedTuple):
    """Stands that something befalls after the start."""

    origin: Ints  # indexes the origins
    age_yr: Ints
    year: Ints  # (stands, events), counted from the start; 0 for none
    disturbance: Ints  # (stands, events)
    area_ha: Floats


class Fates(NamedTuple):
    """What became of the disturbed stands. The columns are the stocks, FLOWS and LOSSES."""

    mapped: Floats  # (stands, mapped years, columns and then the age)
    lost: Floats  # (stands, LOSSES), over all the years
    budget: Floats  # (years from the start, columns), in Mg C


def run_cbm(
    curves: Sequence[YieldCurve],
    origins: Origins,
    pools: Pools,
    oldest_yr: int,
    disturbed: Disturbed | None = None,
    mapped_years: Sequence[int] = (),
) -> tuple[Floats, Fates | None]:
    """Spin each origin up once, grow it from age 0, and follow the disturbed from their ages.

    The first array is (origins, ages, stocks and then FLOWS). A flow is that of the year that
    ends at the age, and age 0 takes the first year's. `mapped_years` ends with the last year.
    """
    by_age = np.empty((len(origins.curve), oldest_yr + 1, len(pools) + len(FLOWS)))
    fates = None
    if disturbed is not None:
        count, columns = len(disturbed.origin), by_age.shape[2] + len(LOSSES)
        fates = Fates(
            np.zeros((count, len(mapped_years), columns + 1)),
            np.zeros((count, len(LOSSES))),
            np.zeros((mapped_years[-1] + 1, columns)),
        )
    for first in range(0, len(by_age), _STANDS_AT_ONCE):
        part = slice(first, first + _STANDS_AT_ONCE)
        own = origins.take(part)
        with _opened(curves, np.unique(own.curve), pools) as model:
            stands = model.spun_up(own)
            if disturbed is None or fates is None:
                model.grow(stands, by_age[part])
                continue
            rows = np.flatnonzero((disturbed.origin >= first) & (disturbed.origin < part.stop))
            origin = disturbed.origin[rows] - first
            states = model.grow(stands, by_age[part], origin, disturbed.age_yr[rows])
            for start in range(0, len(rows), _STANDS_AT_ONCE):
                some = slice(start, start + _STANDS_AT_ONCE)
                stands = model.restored(
                    own.take(origin[some]),
                    {name: values[some] for name, values in states.items()},
                )
                model.follow(stands, disturbed, rows[some], mapped_years, fates)
    if disturbed is not None and fates is not None:  # the start's flows are of the year before it
        at_start = by_age[disturbed.origin, disturbed.age_yr]
        fates.budget[0, : by_age.shape[2]] = disturbed.area_ha @ at_start
        if mapped_years[0] == 0:
            fates.mapped[:, 0, : by_age.shape[2]] = at_start
            fates.mapped[:, 0, -1] = disturbed.age_yr
    return by_age, fates


@contextmanager
def _opened(curves: Sequence[YieldCurve], used: Ints, pools: Pools) -> Iterator[_Model]:
    path = library_path()
    from libcbm.model.cbm.stand_cbm_factory import StandCBMFactory

    def volumes(curve: YieldCurve) -> list[dict[str, Any]]:
        return [
            {"species": name, "age_volume_pairs": list(zip(curve.age_yr, volume, strict=True))}
            for name, volume in zip(curve.species, curve.volume_m3_ha, strict=True)
        ]

    names = [str(index) for index in used]
    yields = [{"classifier_set": [n], "merch_volumes": volumes(curves[int(n)])} for n in names]
    factory = StandCBMFactory({"curve": names}, yields, dll_path=path)
    try:
        with _ONE_AT_A_TIME, factory.initialize_cbm() as cbm:
            yield _Model(cbm, factory.classifier_value_ids["curve"], pools)
    except RuntimeError as error:
        raise InputError(
            f"CBM-CFS3 could not run these stands. Check the yields, species and disturbances. "
            f"It said: {error}"
        ) from error


class _Model:
    """An open libcbm. `stands` are always its CBMVariables."""

    def __init__(self, cbm: Any, id_of_curve: dict[str, int], pools: Pools) -> None:
        self._cbm, self._id_of_curve = cbm, id_of_curve
        counted = {name for group in pools.values() for name in group}
        left_out = [name for name in REPLACED if name not in counted]
        in_pools, in_fluxes = np.array(cbm.pool_codes), np.array(cbm.flux_indicator_codes)
        self._of_pools = np.array([np.isin(in_pools, g) for g in (*pools.values(), left_out)]) * 1.0
        burned_out = [REPLACED[name] for name in left_out]
        groups = _NPP, ["DecayDOMCO2Emission"], _TO_AIR, _TO_PRODUCTS, burned_out
        self._of_fluxes = np.array([np.isin(in_fluxes, group) for group in groups]) * 1.0

    def _new(self, origins: Origins) -> Any:
        from libcbm.model.cbm import cbm_variables
        from libcbm.storage import dataframe
        from libcbm.storage.backends import BackendType

        def framed(**columns: Any) -> Any:
            return dataframe.from_pandas(pd.DataFrame(columns))

        curve = np.array([self._id_of_curve[str(index)] for index in origins.curve], np.int32)
        inventory = framed(
            age=0,
            area=1.0,
            spatial_unit=origins.region,
            afforestation_pre_type_id=-1,
            land_class=0,  # forest that remains forest
            historical_disturbance_type=WILDFIRE_ID,
            last_pass_disturbance_type=origins.last_disturbance,
            delay=0,
        )
        codes = self._cbm.pool_codes, self._cbm.flux_indicator_codes
        stands = cbm_variables.initialize_simulation_variables(
            framed(curve=curve), inventory, *codes, BackendType.numpy
        )
        warmth = framed(mean_annual_temp=origins.temperature_c.astype(np.float64))
        warmth = dataframe.convert_dataframe_backend(warmth, BackendType.numpy)
        stands.parameters.add_column(warmth["mean_annual_temp"], stands.parameters.n_cols)
        return stands

    def spun_up(self, origins: Origins) -> Any:
        from libcbm.model.cbm import cbm_variables
        from libcbm.storage.backends import BackendType

        stands = self._new(origins)
        warmth = cbm_variables.initialize_spinup_parameters(
            len(origins.curve), mean_annual_temp=stands.parameters["mean_annual_temp"]
        )
        spinning = cbm_variables.initialize_spinup_variables(stands, BackendType.numpy, warmth)
        self._cbm.spinup(spinning)
        return self._cbm.init(stands)

    def restored(self, origins: Origins, states: dict[str, Array]) -> Any:
        stands = self._new(origins)
        for name, values in _state_of(stands).items():
            values[:] = states[name]
        return stands

    def _stocks(self, stands: Any) -> Floats:
        """As (groups and then what is left out, stands)."""
        return np.einsum("gp,sp->gs", self._of_pools, stands.pools.to_numpy())

    def _step(self, stands: Any) -> Floats:
        """A year, as (stands, stocks, FLOWS and LOSSES)."""
        *before, left_out_before = self._stocks(stands)
        self._cbm.step(stands)
        *stocks, left_out = self._stocks(stands)
        flows = np.einsum("gf,sf->gs", self._of_fluxes, stands.flux.to_numpy())
        npp, decay, to_air, removed, burned_out = flows
        # Whatever passes into a pool that is left out has left the account, as if respired.
        respiration = decay + (left_out - left_out_before) + burned_out
        fire = to_air - burned_out
        # The shares in CBM-CFS3's disturbance matrices add up to 1 only to about six places.
        rounding = npp - respiration - fire - removed - (sum(stocks) - sum(before))
        fire += rounding * (to_air > 0)
        removed += rounding * ((to_air <= 0) & (removed > 0))
        respiration += rounding * ((to_air <= 0) & (removed <= 0))
        return np.column_stack([*stocks, npp, respiration, fire, removed])

    def grow(
        self, stands: Any, by_age: Floats, origin: Ints | None = None, age_yr: Ints | None = None
    ) -> dict[str, Array]:
        """Fill `by_age`, and return the whole state of each `origin` at its `age_yr`."""
        count = 0 if origin is None else len(origin)
        states = {n: np.empty((count, *v.shape[1:]), v.dtype) for n, v in _state_of(stands).items()}
        by_age[:, 0, : -len(FLOWS)] = self._stocks(stands)[:-1].T
        for age in range(by_age.shape[1]):
            if age:
                by_age[:, age] = self._step(stands)[:, : -len(LOSSES)]
            if origin is not None and np.any(wanted := age_yr == age):
                for name, values in _state_of(stands).items():
                    states[name][wanted] = values[origin[wanted]]
        by_age[:, 0, -len(FLOWS) :] = by_age[:, 1, -len(FLOWS) :]
        return states

    def follow(
        self, stands: Any, disturbed: Disturbed, rows: Ints, mapped: Sequence[int], fates: Fates
    ) -> None:
        years, disturbances = disturbed.year[rows], disturbed.disturbance[rows]
        for year in range(1, mapped[-1] + 1):
            now = (disturbances * (years == year)).sum(axis=1)
            stands.parameters["disturbance_type"].assign(now.astype(np.int32))
            carbon = self._step(stands)
            fates.budget[year] += np.einsum("s,sc->c", disturbed.area_ha[rows], carbon)
            fates.lost[rows] += carbon[:, -len(LOSSES) :]
            if year in mapped:
                age_yr = stands.state["age"].to_numpy()
                fates.mapped[rows, mapped.index(year)] = np.column_stack([carbon, age_yr])


def _state_of(stands: Any) -> dict[str, Array]:
    """Views of all that libcbm carries from one year to the next."""
    state = {name: stands.state[name].to_numpy() for name in stands.state.columns}
    return {"pools": stands.pools.to_numpy(), **state}
