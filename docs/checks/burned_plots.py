"""The surface layer of the soil model against the carbon that boreal fires burned."""

from check import Check

import landcarbon

TITLE = FIELD_TITLE = "The surface layer, against burned boreal plots (Walker et al. 2020)"
MISPRINTS = {}

_CLASSES = "moisture:1=well,2,3=moderately_well,4=imperfect,5,6=poor"
_HELD_OUT = "Each fire was predicted from the others"
_MODELS = {
    "base": ("Built-in constants", "No better than one mean."),
    "refitted": ("Refitted constants", _HELD_OUT),
    "class_mean": ("A mean by class", _HELD_OUT),
    "mean": ("One mean", _HELD_OUT),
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
            "Carbon burned",
            burned.loc["base"],
            "This is the nearest proxy. The mapping from moisture to drainage is ours.",
        ),
        ("The whole organic layer", whole.loc["base"], "It includes humus that we call deep."),
    ):
        quantity, group = f"{what}, {base['n']} plots", "Beside our mean surface stock (kg C/m²)"
        observed = round(base["observed"], 2)
        yield Check(
            quantity, observed, base["predicted"], True, note, in_the_field=True, group=group
        )
    for model, (title, note) in _MODELS.items():
        rmse, group = burned.loc[model, "rmse"], "RMSE on carbon burned (kg C/m²)"
        yield Check(title, None, rmse, True, note, in_the_field=True, group=group)
