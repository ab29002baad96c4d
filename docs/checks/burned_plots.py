"""The surface layer of the soil model against the carbon that boreal fires burned."""

from check import Check

import landcarbon

TITLE = FIELD_TITLE = "The surface layer, against burned boreal plots (Walker et al. 2020)"
MISPRINTS = []

_CLASSES = "moisture:1=well,2,3=moderately_well,4=imperfect,5,6=poor"
_MODELS = {
    "base": ("built-in constants", "No better than one mean."),
    "refitted": ("refitted constants", "Whole fires held out."),
    "class_mean": ("a mean by class", "Whole fires held out."),
    "mean": ("one mean", "Whole fires held out."),
}


def _scores(data, column):
    result = landcarbon.fit_soil_constants(
        data / "above-plots/AK_CA_Burned_Plot_Data_1983_2016.csv",
        column={"surface_stock_g_m2": column, "drainage": _CLASSES},
        where={"stand_origin!": "harvest", "bg_c_prefire!": -9999},
        hold_out="burn_name",
    )
    return result.tables["held_out_scores"].set_index(["name", "model"]).loc["all"]


def checks(data):
    burned, whole = _scores(data, "bg_c_combusted"), _scores(data, "bg_c_prefire")
    for what, base, note in (
        (
            "carbon burned",
            burned.loc["base"],
            "The nearest proxy. The mapping from moisture to drainage is ours.",
        ),
        ("the whole organic layer", whole.loc["base"], "It includes humus that we call deep."),
    ):
        quantity = f"Mean surface stock against {what}, {base['n']} plots (kg C/m²)"
        yield Check(
            quantity, round(base["observed"], 2), base["predicted"], True, note, in_the_field=True
        )
    for model, (title, note) in _MODELS.items():
        quantity = f"RMSE on carbon burned, {title} (kg C/m²)"
        yield Check(quantity, None, burned.loc[model, "rmse"], True, note, in_the_field=True)
