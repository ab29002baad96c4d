"""Yield tables for tests, and libcbm run the way its own examples run it."""

import warnings

import numpy as np
import pandas as pd

import landcarbon

REGION = "Manitoba/Boreal Shield West"
CLEARCUT = "Clearcut harvesting without salvage"
AGES = np.arange(0, 201, 10)
SPRUCE = 95 * (1 - np.exp(-0.03 * AGES)) ** 3
ASPEN = 220 * (1 - np.exp(-0.04 * AGES)) ** 3 * np.minimum(1, 1.5 - AGES / 160)  # it breaks up
CURVES = {
    "1": {"Black spruce": SPRUCE},
    "2": {"Trembling aspen": ASPEN, "White spruce": SPRUCE / 2},
    "3": {"Jack pine": SPRUCE * 1.5},
}
# Table 2 of Kurz et al. (2009), as patterns of libcbm's names.
GROUPS = {
    "aboveground_stock": "wood(Merch|Foliage|Other)$",
    "belowground_stock": "wood.*Roots$",
    "dead_wood_stock": "wood.*Snag$|^MediumSoil|^BelowGroundFastSoil",
    "litter_stock": "^AboveGround",
    "soil_stock": "^BelowGround(VeryFast|Slow)",
}
REPLACED = ["AboveGroundVeryFastSoil", "AboveGroundSlowSoil", "BelowGroundSlowSoil"]
MAPS = [*GROUPS, "total_stock", "npp", "respiration", "nep"]


def yields(*codes):
    return pd.concat(
        pd.DataFrame({"code": code, "species": species, "age": AGES, "volume_m3_ha": volume})
        for code in codes or CURVES
        for species, volume in CURVES[code].items()
    )


def forest(**arguments):
    return landcarbon.simulate_forest(**{"yields": yields("1"), "region": REGION, **arguments})


def direct(stands, years=1, events=None):
    """Each stand spun up to its own age, then stepped. Gives a frame for each year from 0.

    `stands` has `code` and `age`, and perhaps `region`, `last` and `temperature`. `events` has,
    by year, each stand's disturbance or "".
    """
    from libcbm.model.cbm import cbm_simulator
    from libcbm.model.cbm.stand_cbm_factory import StandCBMFactory
    from libcbm.storage import dataframe

    stands = pd.DataFrame({"region": REGION, "last": "Wildfire", **stands})
    volumes = [
        {
            "classifier_set": [code],
            "merch_volumes": [
                {"species": name, "age_volume_pairs": list(zip(AGES, volume, strict=True))}
                for name, volume in species.items()
            ],
        }
        for code, species in CURVES.items()
    ]
    with warnings.catch_warnings(action="ignore"):
        factory = StandCBMFactory({"code": list(CURVES)}, volumes)
    province, ecozone = stands["region"].str.split("/", expand=True).T.to_numpy()
    inventory = pd.DataFrame({"code": stands["code"].astype(str), "age": stands["age"]}).assign(
        admin_boundary=province,
        eco_boundary=ecozone,
        area=1.0,
        delay=0,
        land_class="UNFCCC_FL_R_FL",
        afforestation_pre_type="None",
        historic_disturbance_type="Wildfire",
        last_pass_disturbance_type=stands["last"],
    )
    warmth = None
    if "temperature" in stands:
        warmth = dataframe.from_pandas(pd.DataFrame({"mean_annual_temp": stands["temperature"]}))
    ids, frames = {name: number for number, name in factory.disturbance_types.items()}, []

    def disturb(year, state):
        names = (events or {}).get(year, [""] * len(stands))
        state.parameters["disturbance_type"].assign(np.array([ids[n] for n in names], "int32"))
        return state

    def keep(year, state):
        pools, flux = state.pools.to_pandas().copy(), state.flux.to_pandas().copy()
        frame = pd.DataFrame({n: pools.filter(regex=r).sum(axis=1) for n, r in GROUPS.items()})
        frame["total_stock"] = pools.loc[:, "SoftwoodMerch":"HardwoodBranchSnag"].sum(axis=1)
        frame["kept_stock"] = frame["total_stock"] - pools[REPLACED].sum(axis=1)
        frame["npp"] = flux.filter(regex="^DeltaBiomass|^Turnover").sum(axis=1)
        frame["respiration"] = flux.filter(regex="^Decay.*ToAir").sum(axis=1)
        frame["nep"] = frame["npp"] - frame["respiration"]
        frame["fire"] = flux.filter(regex="^Disturbance.*ToAir").sum(axis=1)
        frame["floor_fire"] = flux.filter(regex="^Disturbance(VFastAG|Slow..)ToAir").sum(axis=1)
        frame["products"] = pools["Products"]
        frames.append(frame.assign(age=state.state["age"].to_numpy().copy()))

    with factory.initialize_cbm() as cbm:
        prepared = factory.prepare_inventory(dataframe.from_pandas(inventory))
        cbm_simulator.simulate(cbm, years, *prepared, keep, disturb, warmth)
    return frames


def direct_at_ages(stands):
    """Stocks at each stand's age, and the fluxes of the year that ends then, or of the first."""
    age = np.asarray(stands["age"])
    before, after = direct({**stands, "age": np.maximum(age - 1, 0)})
    after["kept_change"] = after["kept_stock"] - before["kept_stock"]
    stocks = [name for name in after if name.endswith("_stock")]
    after.loc[age == 0, stocks] = before.loc[age == 0, stocks]
    return after


def cells(result, name):
    return result.maps[name].to_numpy().ravel()


def assert_close(found, expected, name=""):
    """As near as 32-bit maps can be."""
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6, err_msg=name)
