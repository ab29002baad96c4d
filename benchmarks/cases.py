"""What the benchmark runs, and the ratios that it gives. Inputs are those of landscape.py."""

import sys
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent


class Case(NamedTuple):
    parts: str  # of the landscape
    words: str  # landcarbon's, or with a `program` that one's
    program: tuple = ()
    has_floor: bool = False
    sized_map: str = ""  # set beside GDAL's COG of it
    at_a_billion: bool = False


SOILS = "--soils soils.tif --components components.csv"
PATCHY, WHOLE, FLOAT = (f"soil {SOILS} --age age{kind}.tif" for kind in ("", "_whole", "_float"))
NUMPY = (sys.executable, HERE / "numpy_script.py")
INVEST = ("INVEST", HERE / "invest_script.py")
REGION = "--yields yields.csv --region 'Manitoba/Boreal Shield West'"
CENTURY = "--year 2000 --until 2100 --return-interval 100"
LOOKUP = "lookup --table pools.csv --classes"
GDALDEM = "-q -co TILED=YES -co COMPRESS=DEFLATE -co ZLEVEL=1 -co NUM_THREADS=2"

CASES = {
    "soil, float ages": Case("soil ages", FLOAT, (), True, "total_stock", True),
    "NumPy, float ages": Case("soil ages", "age_float.tif out", NUMPY),
    "soil, float ages, one worker": Case("soil ages", f"{FLOAT} --workers 1"),
    "soil, float ages, one map": Case("soil ages", f"{FLOAT} --map total_flux"),
    "soil, float ages, 1,000 draws": Case("soil ages", f"{FLOAT} --draws 1000", has_floor=True),
    "soil, whole years": Case("soil ages", WHOLE, (), True, "total_stock"),
    "NumPy, whole years": Case("soil ages", "age_whole.tif out", NUMPY),
    "soil, patches": Case("soil", PATCHY, (), True, "total_stock", True),
    "NumPy, patches": Case("soil", "age.tif out", NUMPY),
    "soil, patches, one worker": Case("soil", f"{PATCHY} --workers 1"),
    "soil, patches, 1,000 draws": Case("soil", f"{PATCHY} --draws 1000"),
    "soil, patches, --cog": Case("soil", f"{PATCHY} --cog"),
    "soil, patches, striped files": Case("soil striped", PATCHY.replace(".tif", "_striped.tif")),
    "soil, patches, warped ages": Case("soil warped", PATCHY.replace("age.tif", "age_warped.tif")),
    "soil, patches, 100,000 polygons": Case(
        "soil polygons", "soil --soils soils.gpkg --components polygon_components.csv --age age.tif"
    ),
    "simulate": Case("soil ages", f"simulate {SOILS} --age age_float.tif {CENTURY}", (), True),
    "lookup": Case("cover", f"{LOOKUP} cover.tif", (), True, "total_stock", True),
    "InVEST": Case("cover", "out", INVEST),
    "lookup, 1,000 tiles": Case("cover tiles", f"{LOOKUP} tiles"),
    "terrain": Case("dem", "terrain dem.tif --attribute slope", (), True, "", True),
    "gdaldem": Case("dem", f"slope dem.tif out/slope.tif {GDALDEM}", ("gdaldem",)),
    "predict": Case("soil dem", "predict --model model.toml", has_floor=True),
    "stand": Case("ages", "stand black-spruce --age age_float.tif", has_floor=True),
    "compare": Case("stocks", "compare 'before.tif|unit=Mg/ha' 'after.tif|unit=Mg/ha'", (), True),
    "forest, 100 curves": Case(
        "soil curves", f"forest {REGION} --cover curves.tif --age age.tif", has_floor=True
    ),
    "forest, set-up alone": Case("curves", f"forest {REGION} --years 200"),
    "stand, 100 classes": Case(
        "soil curves", "stand --cover curves.tif --cover-classes models.csv --age age.tif"
    ),
}

# The first case's time over the sum of the others', and the target.
RATIOS = (
    ("NumPy, float ages", ["soil, float ages"], "4.5 or more"),
    ("NumPy, whole years", ["soil, whole years"], "6 or more"),
    ("NumPy, patches", ["soil, patches"], "no slower than 0.1.0"),
    ("InVEST", ["lookup"], "10 or more"),
    ("gdaldem", ["terrain"], "1.5 or more"),
    ("soil, float ages, one worker", ["soil, float ages"], "1.6 or more"),
    ("soil, patches, one worker", ["soil, patches"], "1.6 or more"),
    ("soil, float ages, 1,000 draws", ["soil, float ages"], "3 or less"),
    ("soil, patches, 1,000 draws", ["soil, patches"], "3 or less"),
    ("forest, 100 curves", ["stand, 100 classes"] * 2 + ["forest, set-up alone"], "1 or less"),
)
