"""The options of `fit` and `predict`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from landcarbon.core.declarations import INPUTS, Group, option, same_as
from landcarbon.core.options import MapOptions, RunOptions, seed_of
from landcarbon.core.tables.options import TableOptions

Names = str | Sequence[str] | Mapping[str, str] | None

_LAYERS = Group("Layers", INPUTS)
_FORM = Group("Form of the model")
_TESTS = Group("Tests on unseen plots")


class FitOptions(TableOptions, RunOptions, group=Group("Plots", INPUTS)):
    plots: Any = option(
        "points", "A table with x and y, or longitude and latitude; or a file of points."
    )
    plots_crs: Any = option(
        "crs", "The plots' CRS, in place of any that their file names.", default=None, main=True
    )
    pool: Names = option(
        "text",
        "A column of carbon to fit: a stock, or a concentration.",
        detail="An empty cell is unmeasured. Subtotals are not among the defaults.",
        metavar="[NAME=]COLUMN",
        repeats=True,
        default_text="each POOL_stock column",
        default=None,
        main=True,
    )
    pool_unit: str | None = option(
        "text",
        "The pools' unit, where a column's name does not say: Mg/ha or kg/m2, or g/kg or % for a "
        "concentration, which gets no totals.",
        detail="Others, such as g/m2, ton/acre or mg/kg, are converted to one of those.",
        metavar="UNIT",
        default=None,
        main=True,
    )
    covariate: Any = option(
        "raster",
        "A raster of measurements, such as slope. A stack gives one for each band, and a folder "
        "one for each map.",
        detail="In Python a list, a Dataset, or a dict that names them.",
        metavar="[NAME=]PATH",
        repeats=True,
        named="optional",
        default=None,
        group=_LAYERS,
        main=True,
    )
    classes: Any = option(
        "map",
        "A raster or polygons of classes, such as cover type.",
        metavar="[NAME=]PATH",
        repeats=True,
        named="optional",
        default=None,
        group=_LAYERS,
        main=True,
    )
    class_field: Names = option(
        "field",
        "The field that holds a class layer's classes.",
        of="classes",
        metavar="[NAME=]FIELD",
        repeats=True,
        needs=["classes"],
        default=None,
        group=_LAYERS,
    )
    strata: Names = option(
        "text",
        "A column of two values, such as peat, that gives a pool (or all) two equations.",
        metavar="[POOL=]COLUMN",
        repeats=True,
        default=None,
        group=_FORM,
    )
    strata_rule: str = option(
        "choice",
        "weighted mixes a cell's two equations by their probability; threshold takes the likelier.",
        detail="The first keeps totals unbiased, and the second is the chapter's.",
        choices=("weighted", "threshold"),
        default="weighted",
        needs=["strata"],
        harmless=True,
        group=_FORM,
    )
    log: str | Sequence[str] | None = option(
        "text",
        "A pool or covariate to take the logarithm of, like wetness_index+2.",
        detail="A pool is brought back with the smearing correction of Duan (1983).",
        metavar="NAME[+OFFSET]",
        repeats=True,
        default=None,
        group=_FORM,
    )
    select: str | None = option(
        "choice",
        "Choose each equation's layers stepwise, by this criterion.",
        choices=("aic", "bic"),
        default=None,
        group=_FORM,
    )
    holdout: float = option(
        "number",
        "Plots held out at random; 0 for none.",
        metavar="SHARE",
        default=0.1,
        group=_TESTS,
    )
    folds: int = option("integer", "Folds of cross-validation.", default=10, group=_TESTS)
    block_size: float | None = option(
        "number",
        "The side of its square blocks.",
        metavar="METRES",
        default_text="about three blocks to a fold",
        default=None,
        group=_TESTS,
    )
    seed: int = seed_of("the holdout and the folds", default=0, group=_TESTS)


class PredictOptions(MapOptions, group=Group("Model and layers", INPUTS)):
    model: Any = option(
        "file",
        "A model file, or the folder that `fit` wrote.",
        detail="In Python also the result of `fit_model`.",
        metavar="PATH",
    )
    covariate: Any = same_as(
        FitOptions,
        "covariate",
        help="A raster to use instead of the one that the model file names.",
        default=None,
        group=None,
    )
    classes: Any = same_as(
        FitOptions, "classes", help="The same, for a class layer.", default=None, group=None
    )
    class_field: Names = same_as(FitOptions, "class_field", default=None, group=None, needs=())
    unseen: str = option(
        "choice",
        "A class that the model does not know is nodata, or is taken as its reference class.",
        detail="It is then flagged as outside the range.",
        choices=("nodata", "reference"),
        default="nodata",
    )
