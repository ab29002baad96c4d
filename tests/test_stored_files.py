"""What version 0.2.0 wrote still gives its result. The inputs are synthetic, with cells of 1 ha."""

from pathlib import Path

import numpy as np
import pytest
from scenes import plain_soil, row_of

from landcarbon import map_prediction, repeat_run

STORED = Path(__file__).parent / "stored" / "0.2.0"


def test_columns_rows_layer_settings_a_pool_map_and_a_mask():
    result = repeat_run(STORED / "lookup", out=None)
    assert list(result.maps) == ["total_stock"]
    assert result.maps["total_stock"][0, :3].to_numpy() == pytest.approx([90, 90, 80])
    assert np.isnan(result.maps["total_stock"][0, 3:]).all()


def test_a_fire_with_its_year_and_a_steady_deep_layer():
    result = repeat_run(STORED / "soil", out=None)
    surface = [plain_soil("poor", age)[3] for age in (10, 60, 60, 60, 60)]
    assert row_of(result, "total_flux")["mean"] == pytest.approx(np.mean(surface))


def test_a_forest_curve():
    """libcbm 2.10.2, run directly on these yields, has these stocks at 0, 50 and 100 years."""
    curve = repeat_run(STORED / "forest", out=None).tables["curve"].set_index("age")
    stocks = curve["total_stock"][[0, 50, 100]].to_numpy()
    assert stocks == pytest.approx([86.313, 93.463, 111.389], abs=2e-3)


def test_a_model_of_a_concentration():
    """The plots lie about 10 + 2 × wet, with residuals that cancel."""
    maps = map_prediction(model=STORED / "fit").maps
    assert maps["soc_concentration"][0].to_numpy() == pytest.approx(10 + 2 * np.arange(20))
    refitted = repeat_run(STORED / "fit", out=None)
    assert map_prediction(model=refitted).maps["soc_concentration"][0, 5] == pytest.approx(20)
