"""Public tables of trees, debris and cores, unedited, against sums made here or by their owners."""

import numpy as np
import pandas as pd
import pytest
from plot_sheets import plots_of, sheet, summarize
from pytest import approx
from scenes import warned

# Jenkins et al. (2003), Table 4, by FIA's code.
JENKINS = {
    (108, 119, 122): (-2.5356, 2.4349),
    (202,): (-2.2304, 2.4435),
    (17, 19): (-2.5384, 2.4814),
    (93,): (-2.0773, 2.3323),
    (73, 242): (-2.0336, 2.2592),
    (66,): (-0.7152, 1.7029),
    (746,): (-2.2094, 2.3867),
}


@pytest.fixture
def opened(real_data):
    def both(name):
        path = real_data / "field-tables" / f"{name}.csv"
        return path, pd.read_csv(path, encoding="utf-8")

    return both


def by_site_and_plot(rows):
    return rows["site_id"] + "/" + rows["plot_id"].astype(str)


def test_fia_trees_of_montana(opened):
    path, rows = opened("mt_lnf_2022_1cond_tree")
    plots = plots_of(trees=path, equations="jenkins-equations")
    a, b = np.array([next(k for codes, k in JENKINS.items() if s in codes) for s in rows.SPCD]).T
    mg_ha = np.exp(a + b * np.log(rows.DIA * 2.54)) * rows.TPA_UNADJ / 0.40468564 / 2000
    for pool, status in (("tree_stock", 1), ("snag_stock", 2)):
        expected = (mg_ha * (status == rows.STATUSCD)).groupby(rows.PLT_CN.astype(str)).sum()
        assert dict(plots[pool]) == approx(dict(expected))


def test_fia_conditions_of_rhode_island(opened):
    """No table of its trees was to be had, so each plot is given one."""
    path, rows = opened("RI_COND")
    trees = rows[["PLT_CN", "INVYR"]].drop_duplicates()
    trees = trees.assign(SPCD=95, DIA=8.0, TPA_UNADJ=6.018046, STATUSCD=1)
    where = {"INVYR": [2021, 2022], "COND_STATUS_CD": 1, "CONDPROP_UNADJ": 1}
    plots = plots_of(plots=path, trees=trees, where=where)
    whole = rows.query("INVYR in (2021, 2022) and COND_STATUS_CD == 1 and CONDPROP_UNADJ == 1")
    assert len(whole) and dict(plots["age"]) == dict(
        whole.STDAGE.set_axis(whole.PLT_CN.astype(str))
    )
    result = summarize(plots=path, trees=trees)
    sampled = rows.groupby("PLT_CN")["COND_STATUS_CD"].max() < 5
    assert len(result.tables["plots"]) == sampled.sum() and warned(result, "several visits")


def test_mangrove_trees_of_panama(opened):
    """With the owners' equation for their commonest species, which is Smith and Whelan's."""
    path, rows = opened("Cifuentes_et_al_2023_plants")
    head = "species,component,form,a,b,carbon_percent"
    result = summarize(
        trees=path,
        column={"plot_radius_m": "plot_radius"},
        equations=sheet(head, "Rhizophora mangle,aboveground,power,0.722,1.731,47.52"),
        stand_in={"other": "Rhizophora mangle"},
    )
    trees = result.tables["tree_carbon"]
    assert list(trees["plot"]) == list(by_site_and_plot(rows))
    assert list(trees["status"] == "dead") == list(rows.alive_or_dead == "dead")
    same = (rows.species == "Rhizophora mangle") & (rows.alive_or_dead == "alive")
    ratio = trees.carbon_kg * trees.stems_ha / 1000 / rows.plant_aboveground_carbon
    assert ratio[same & (rows.plot_radius == 7)].to_numpy() == approx(1, rel=1e-3)
    # The owners' saplings stand for a circle of 2 m across, where the column gives 2 m as a radius.
    assert ratio[same & (rows.plot_radius == 2)].to_numpy() == approx(0.25, rel=1e-3)


def test_mangrove_debris_of_panama(opened):
    path, rows = opened("Cifuentes_et_al_2023_debris")
    column = {
        "diameter_cm": "debris_diameter",
        "transect_length_m": "debris_transect_length",
        "density_g_cm3": "debris_class:sound=0.7,rotten=0.3,NA=0.6",
    }
    plots = plots_of(wood=path, column=column)
    volume = np.pi**2 * rows.debris_diameter**2 / 8 / rows.debris_transect_length
    carbon = volume * rows.debris_class.map({"sound": 0.7, "rotten": 0.3}).fillna(0.6) / 2
    for name, values in (("log_volume_m3_ha", volume), ("log_stock", carbon)):
        lines = values.groupby([by_site_and_plot(rows), rows.transect_id]).sum()
        assert dict(plots[name]) == approx(dict(lines.groupby(level=0).mean()))


def test_mangrove_cores_of_panama(opened):
    path, rows = opened("Cifuentes_et_al_2023_depthseries")
    result = summarize(horizons=path)
    plots = result.tables["plots"].set_index("plot")
    owners = rows.soil_carbon.groupby(by_site_and_plot(rows)).sum()
    # One density is given as 0, which we estimate.
    measured = plots.index[plots["density_filled"] == "no"]
    assert len(measured) == 65
    assert dict(plots.total_stock[measured]) == approx(dict(owners[measured]), rel=1e-4)
    assert result.tables["stands"]["total_stock_mg_ha"][0] == approx(plots.total_stock.mean())


def test_zambezi_samples_by_the_layers_that_they_stand_for(opened):
    path, rows = opened("Zambezi_Soils")
    layers = "Interval:1=0-15,2=15-30,3=30-45,4=45-110,5=110-185,6=185-200"
    plots = plots_of(horizons=path, column={"depth_range_cm": layers}, leave_out="repeated")
    rows = rows.drop_duplicates(["Plot", "Subplot", "Interval"])
    thickness_cm = np.array([15, 15, 15, 65, 75, 15])[rows.Interval - 1]
    stock = thickness_cm * rows["%C"] * rows["Bulk Density (g cm-3)"]
    expected = stock.groupby([rows.Plot, rows.Subplot]).sum().groupby(level=0).mean()
    assert dict(plots["total_stock"]) == approx(dict(expected))


def test_zambezi_samples_by_their_own_depths(opened):
    path, rows = opened("Zambezi_Soils")
    slips = "Actual Sample Interval:190_15=190-195,177_176=171-176,145__150=145-150"
    plots = plots_of(
        horizons=path, column={"depth_range_cm": slips}, leave_out="repeated", fill_gaps=True
    )
    stocks = []
    for _, core in rows[rows.Plot == "36"].groupby("Subplot"):
        top, bottom = (
            core["Actual Sample Interval"].str.split("_", expand=True).astype(int).T.values
        )
        depth = np.arange(0.25, bottom.max(), 0.5)[:, None]
        nearest = np.maximum(top - depth, depth - bottom).argmin(axis=1)
        stocks.append(0.5 * (core["%C"] * core["Bulk Density (g cm-3)"]).iloc[nearest].sum())
    assert len(plots) == 52 and plots.total_stock["36"] == approx(np.mean(stocks))


def test_sacramento_peat_with_carbon_on_every_fifth_slice(opened):
    path, rows = opened("Drexler_et_al_2009_depthseries")
    plots = plots_of(horizons=path, column={"plot": "core_id", "material": "peat"}, fill_gaps=True)
    for name, core in rows.groupby("core_id"):
        core = core.dropna(subset=["fraction_organic_matter", "dry_bulk_density"], how="all")
        top, bottom = core.depth_min.to_numpy(), core.depth_max.to_numpy()
        depth, middle = np.arange(0.25, bottom.max(), 0.5)[:, None], (top + bottom) / 2
        nearest = middle[np.maximum(top - depth, depth - bottom).argmin(axis=1)]
        matter, density = (
            np.interp(nearest, middle[values.notna()], values.dropna())
            for values in (core.fraction_organic_matter, core.dry_bulk_density)
        )
        assert plots.peat_stock[name] == approx(50 * matter @ density / 1.724)
