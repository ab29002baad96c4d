"""The figures of Rapalee et al. (1998), beside `soil` and `simulate` on the sample."""

import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely
from check import Check

import landcarbon

TITLE = "Boreal soil carbon (Rapalee et al. 1998), on a synthetic sample fitted to Table 2's areas"
FIELD_TITLE = "What fires release, against burned boreal plots (Walker et al. 2020)"
MISPRINTS = {
    "Rapalee et al. (1998)": [
        "Table 1 gives the wetlands' surface input as 0.0324 kg C m⁻² yr⁻¹. Its own footnote "
        "needs 0.324, since 0.324 − 0.02 × 13 = 0.064.",
        "Section 3.2 gives a deep stock of 37 kg C m⁻² for the entire study area. Its 25 Tg are "
        "34 kg over those 733 km², and 37 over the 673 km² of soil.",
    ]
}

SAMPLE = Path(__file__).resolve().parents[2] / "sample_rasters" / "boreas"
LANDSCAPE = {
    "soils": SAMPLE / "soil_polygons.tif",
    "components": SAMPLE / "components.csv",
    "age": SAMPLE / "stand_age.tif",
    "units": "kg/m2",
}
FLUX, STOCK = "g C/m²/yr", "kg C/m²"
AREAS = "The sample's areas by class and age were fitted to Table 2, not to this figure"
SOLVED = "Three classes' deep stocks were solved from Table 4 and the stated means"
DRAINAGE_OF_MOISTURE = {1: "well", 2: "moderately_well", 3: "moderately_well", 4: "imperfect"}
DRAINAGE_OF_MOISTURE |= {5: "poor", 6: "poor"}
STEADY_GAIN = """
[classes.soil]
surface_input_kg_m2_yr = 0.027
surface_decay_per_yr = 0
deep_input_kg_m2_yr = 0
deep_decay_per_yr = 0
deep_stock_kg_m2 = 0
"""


def checks(data: Path) -> list[Check]:
    result = landcarbon.map_soil(**LANDSCAPE, sensitivity=True)
    scenarios = result.tables["sensitivity"].set_index("scenario")
    return [*_of_1994(result.summary), *_of_scenarios(scenarios), *_of_fire(), *_of_releases(data)]


def _of_1994(summary):
    rows = summary.set_index(["group", "name", "variable"])

    def mean(variable, name="mapped", group="all"):
        return rows["mean"][group, name, variable]

    def total(variable):
        return rows["total"]["all", "mapped", variable]

    def of_class(variable, name):
        return mean(variable, name, "drainage")

    old = "A miss. The sample gives all these stands 120 years; the paper's ages are not given"
    groups = {
        f"Stocks ({STOCK})": [
            ("Surface, whole area", 4, mean("surface_stock"), True, AREAS),
            ("Deep, over soil", 37, mean("deep_stock", "soil"), False, SOLVED),
        ],
        "Totals of the whole area": [
            ("Surface stock (Tg C)", 3, total("surface_stock") / 1e6, True),
            ("Deep stock (Tg C)", 25, total("deep_stock") / 1e6, False, SOLVED),
            ("Total stock (Tg C)", 28, total("total_stock") / 1e6, False, SOLVED),
            ("Total flux (Gg C/yr)", 15, total("total_flux") / 1e3, False, SOLVED),
        ],
        f"Fluxes ({FLUX})": [
            ("Surface, whole area", 28, mean("surface_flux"), True),
            ("Surface, 1981 burn", 64, mean("surface_flux", "0-30", "age"), True),
            ("Surface, over 90 years", 21, mean("surface_flux", "90+", "age"), True, old),
            ("Deep, fens", 28.8, of_class("deep_flux", "fen"), True),
            ("Deep, collapse bogs", 12, of_class("deep_flux", "collapse_bog"), True),
            ("Deep, imperfect drainage", -40, of_class("deep_flux", "imperfect"), True),
            ("Total, whole area", 20, mean("total_flux"), False, SOLVED),
        ],
    }
    return [Check(*row, group=group) for group, found in groups.items() for row in found]


def _of_scenarios(table):
    published = {
        "surface": {
            "reference": 30.9,
            "age_13": 46.4,
            "age_30": 37.9,
            "age_60": 26.8,
            "age_120": 13.9,
        },
        "deep": {"reference": -9.1, "low_k": 4.9, "high_k": -21.5},
        "total": {"reference": 21.8, "low_k": 35.8, "high_k": 9.4, "age_120": 4.8},
    }
    return [
        Check(
            f"{layer.capitalize()}, `{scenario}`",
            paper,
            table[f"{layer}_flux"][scenario],
            layer == "surface",
            "" if layer == "surface" else SOLVED,
            group=f"Fluxes over soil in the scenarios of Tables 4 and 5 ({FLUX})",
        )
        for layer, figures in published.items()
        for scenario, paper in figures.items()
    ]


def _of_fire():
    sample = landcarbon.simulate_soil(**LANDSCAPE, year=1994, until=1995, release_kg_m2=2)
    land = gpd.GeoDataFrame(
        {"drainage": ["soil"]}, geometry=[shapely.box(5e5, 62e5, 5.01e5, 62.01e5)], crs=26914
    )
    with tempfile.TemporaryDirectory() as folder:
        (constants := Path(folder) / "steady.toml").write_text(STEADY_GAIN, encoding="utf-8")
        in_1981 = landcarbon.simulate_soil(
            drainage=land,
            resolution=100,
            parameters=constants,
            age=100,
            year=1980,
            until=1981,
            return_interval=1 / 0.17,
            release_kg_m2=2,
            units="kg/m2",
        )
    return [
        Check(
            "Area whose burning cancels a year's gain (%)",
            1,
            100 * sample.tables["budget"]["break_even_share"][1],
            False,
            "The paper takes 2 kg C m⁻² from all burned ground. Young and sandy stands hold less, "
            "so here a fire releases less and more must burn",
            group="Fire",
        ),
        Check(
            f"Net flux in 1981, with 17% burned ({FLUX})",
            -317.6,
            in_1981.tables["budget"]["net"][1],
            False,
            "The paper's 27 × 0.83 − 2000 × 0.17, from `simulate` on one soil set to gain 27",
            group="Fire",
        ),
    ]


def _of_releases(data):
    """Each plot is a hectare that burns at its own stand age."""
    path = data / "above-plots/AK_CA_Burned_Plot_Data_1983_2016.csv"
    plots = pd.read_csv(path, encoding="latin-1", na_values=[-9999])
    plots["drainage"] = plots["moisture"].map(DRAINAGE_OF_MOISTURE)
    plots = plots[plots["stand_origin"] != "harvest"]
    plots = plots.dropna(subset=["drainage", "stand_age", "bg_c_combusted"]).reset_index()
    west = 5e5 + 100 * plots.index.to_numpy()
    squares = shapely.box(west, 62e5, west + 100, 62e5 + 100)
    land = gpd.GeoDataFrame(plots[["drainage"]], geometry=squares, crs=26914)
    land["age"] = plots["stand_age"]
    observed = plots["bg_c_combusted"] / 1000
    for release, what, note in (
        ("layer", "the whole surface layer", "The mapping from moisture to drainage is ours"),
        ("measured", "`--release measured`", "Its masses are the means of these and other plots"),
    ):
        result = landcarbon.simulate_soil(
            drainage=land,
            age=land,
            burn={2001: land},
            resolution=100,
            year=2000,
            until=2001,
            release=release,
            units="kg/m2",
        )
        lost = pd.Series(result.maps["fire_loss"].to_numpy().ravel(), dtype=float)
        groups = {"all": plots.index}
        if release == "layer":
            groups |= plots.groupby("drainage").groups
        for name, rows in groups.items():
            quantity, group = f"`{name}`, {len(rows)} plots", f"Released as {what} ({STOCK})"
            mean, is_blind = round(observed[rows].mean(), 2), release == "layer"
            yield Check(
                quantity, mean, lost[rows].mean(), is_blind, note, in_the_field=True, group=group
            )
            note = ""
