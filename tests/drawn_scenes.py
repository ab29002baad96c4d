"""Runs whose maps hold exactly the cells that a test gives, for testing what is made of them."""

from dataclasses import dataclass

import numpy as np
from scenes import write_raster

from landcarbon.core.layers.opening import open_values
from landcarbon.core.options import MapOptions
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.mapping import map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.variables import Variable

AWKWARD = ["<script>document.title='ran'</script>", 'a & "b"', "=1+1", "$x^$", "_low", "../../up"]
STOCK = Variable("total_stock", "Total stock", "stock", group="Stocks")
FLUX = Variable("total_flux", "Total flux", "flux", "diverging", group="Fluxes")


@dataclass(frozen=True)
class Copy:
    names: tuple[str, ...]

    def __call__(self, cells):
        return {name: cells[name] for name in self.names}


def run_on(folder, cells_of, *, profile=None, **options):
    """Map each variable's cells as they are."""
    folder.mkdir(exist_ok=True)

    def copy(run) -> Findings:
        layers = {}
        for variable, cells in cells_of.items():
            path = folder / f"given_{variable.name}.tif"
            write_raster(path, np.asarray(cells, "float32"), **(profile or {}))
            layers[variable.name] = open_values(path, "--given", method="nearest")
        mapped = map_layers(run, layers, Copy(tuple(layers)), list(cells_of), optional=list(layers))
        return Findings("Copy", ["As given."], mapped.summary(), mapped.maps)

    return Run("copy", MapOptions(**options)).carry_out(copy)
