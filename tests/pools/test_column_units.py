"""A unit in a column's name means the same to every command."""

import numpy as np
import pandas as pd
import pytest
from plot_scenes import plot_scene, quick_fit
from scenes import cell_box, polygons, write_raster

import landcarbon
from landcarbon import InputError

# A column, and how many of its unit make 1 Mg/ha.
COLUMNS = [
    ("soil_stock_mg_ha", 1),
    ("Soil stock (t C per ha)", 1),
    ("soil_stock_kg_m2", 0.1),
    ("soil_stock_g_m2", 100),
    ("Soil stock (gC m⁻²)", 100),
    ("soil_g_m2_stock", 100),
    ("soil_stock_kg_ha", 1000),
    ("soil_kg_ha_stock", 1000),
]


@pytest.mark.parametrize(("column", "per_mg_ha"), COLUMNS)
def test_every_command_reads_the_same_stock(tmp_path, column, per_mg_ha):
    table = pd.DataFrame({"code": [1, 2], "age": [0, 10], column: np.array([40, 60]) * per_mg_ha})
    classes = write_raster(tmp_path / "classes.tif", np.array([[1, 2]], "uint8"))
    looked_up = landcarbon.map_lookup(classes=classes, table=table)
    np.testing.assert_allclose(looked_up.maps["soil_stock"], [[40, 60]])
    assert landcarbon.simulate_stand(table).tables["curve"]["soil_stock"][5] == pytest.approx(50)

    arguments, cells = plot_scene(tmp_path, count=40)
    plots = arguments["plots"]
    plots = plots[["x", "y"]].assign(**{column: 2 * plots["height"] * per_mg_ha})
    predicted = landcarbon.map_prediction(model=quick_fit(arguments, plots=plots))
    stocks = predicted.maps["soil_stock"].to_numpy().ravel()
    np.testing.assert_allclose(stocks, 2 * cells["height"], rtol=1e-5)


@pytest.mark.parametrize("column", ["soil_stock_g_m2", "soil_stock_kg_ha"])
@pytest.mark.parametrize("unit", ["Mg/ha", "kg/m2"])
def test_pool_unit_cannot_overrule_a_column(tmp_path, column, unit):
    arguments, _ = plot_scene(tmp_path, count=40)
    plots = arguments["plots"].rename(columns={"soil_stock_mg_ha": column})
    with pytest.raises(InputError, match=f"--pool-unit is {unit}, but .* {column}"):
        quick_fit(arguments, plots=plots, pool=column, pool_unit=unit)


def test_a_field_of_polygons_keeps_its_unit(tmp_path):
    soil = polygons([cell_box(0, 0)], soil_g_m2=[15_000])
    age = write_raster(tmp_path / "age.tif", np.zeros((1, 1), "uint8"))
    result = landcarbon.simulate_stand("legacy", age=age, initial={"legacy": soil})
    assert result.maps["total_stock"].item() == pytest.approx(150)
    litter = {"litter": 2, "litter_unit": "Mg/ha/yr", "year": 2000, "resolution": 100}
    with pytest.raises(InputError, match="is in g/m2, but --stock-unit is Mg/ha"):
        landcarbon.map_turnover(stock=soil, stock_unit="Mg/ha", **litter)
