"""The errors of Lambert and Ung's coefficients that our source lacks, from the trees behind them.

`python -m landcarbon.plots.calibration ENFOR.csv` fills in the two tables' inferred columns.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.core.constants import builtin_files
from landcarbon.core.types import Floats

SETS = ("lambert-ung-equations", "lambert-ung-height-equations")
_WEIGHED = {
    "stem_wood": "OM_stem_wood",
    "stem_bark": "OM_stem_bark",
    "branches": "OM_branches",
    "foliage": "OM_foliage_twigs",
}
_SOFTWOODS = "fir|spruce|pine|cedar|hemlock|larch|cypress"
_POOLED = ("red alder", "black cottonwood")  # which share one fit


def read_weighed_trees(path: Path) -> pd.DataFrame:
    """ENFOR's table, with a column `species` of names that the equations know."""
    trees = pd.read_csv(path, encoding="latin-1")
    names = trees["Species_E"].str.lower().str.replace(r" \(.*| and rocky.*", "", regex=True)
    return trees.assign(species=names)


def trees_of(trees: pd.DataFrame, species: str, other_names: str) -> pd.DataFrame:
    soft = trees["species"].str.contains(_SOFTWOODS)
    groups = {"softwoods": soft, "hardwoods": ~soft, "all species": soft | ~soft}
    names = _POOLED if species in _POOLED else f"{species};{other_names}".lower().split(";")
    return trees[groups.get(species, trees["species"].isin(names))]


def covariance(predicted_kg: Floats, weighed_kg: Floats, sizes: Floats) -> Floats:
    """Of ln a and the exponents of `sizes`, in least squares weighted by a power of diameter."""
    design = np.column_stack([np.ones(len(sizes)), np.log(sizes)])
    squares = (weighed_kg - predicted_kg) ** 2
    weight = sizes[:, 0] ** -np.polyfit(design[:, 1], np.log(squares), 1)[0]
    slopes = design * predicted_kg[:, None]
    variance = weight @ squares / (len(design) - design.shape[1])
    return np.asarray(variance * np.linalg.inv(slopes.T @ (slopes * weight[:, None])))


def inferred_errors(equations: pd.DataFrame, trees: pd.DataFrame) -> pd.DataFrame:
    """For each row of a table of equations: standard errors, correlations and diameters."""
    rows = []
    other_names = equations.groupby("species")["other_names"].first()
    for row in equations.assign(c=np.nan_to_num(equations.get("c", 0.0))).to_dict("records"):
        own = trees_of(trees, row["species"], other_names[row["species"]])
        columns = ["Dbh", "Height"] if row["c"] else ["Dbh"]
        own = own[(own[[*columns, _WEIGHED[row["component"]]]] > 0).all(axis=1)]
        sizes, weighed_kg = own[columns].to_numpy(), own[_WEIGHED[row["component"]]].to_numpy()
        predicted_kg = row["a"] * (sizes ** [row["b"], row["c"]][: len(columns)]).prod(axis=1)
        matrix = covariance(predicted_kg, weighed_kg, sizes)
        se = np.sqrt(np.diag(matrix))
        pairs = (matrix / np.outer(se, se))[np.triu_indices(len(se), 1)].round(4)
        se[0] *= row["a"]
        rows.append(
            {f"{name}_se": float(f"{x:.3g}") for name, x in zip("abc", se, strict=False)}
            | {f"{name}_correlation": r for name, r in zip(("ab", "ac", "bc"), pairs, strict=False)}
            | {"min_dbh_cm": sizes[:, 0].min(), "max_dbh_cm": sizes[:, 0].max()}
        )
    return pd.DataFrame(rows)


def main(enfor: Path) -> None:
    trees = read_weighed_trees(enfor)
    for name in SETS:
        path = builtin_files()[name]
        lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
        table = pd.read_csv(path, comment="#", encoding="utf-8")
        for column, values in inferred_errors(table, trees).items():
            is_kept = (table["se_label"] == "published") & str(column).endswith("_se")
            table[column] = table[column].where(is_kept, values)
        heading = "".join(line for line in lines if line.startswith("#"))
        path.write_text(heading + table.to_csv(index=False, lineterminator="\n"), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
