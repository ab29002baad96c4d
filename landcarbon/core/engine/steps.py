"""How far, and which way, a step from cell to cell goes on the ground."""

import math
from collections.abc import Iterator

import numpy as np
import pyproj

from landcarbon.core.engine.areas import NOMINAL_TOLERANCE
from landcarbon.core.engine.grid import Block, Grid, metres_per_unit, projection
from landcarbon.core.engine.lattice import interpolated_strips
from landcarbon.core.types import Floats

NORTH_TOLERANCE_DEGREES = 5.0  # more than any UTM zone turns


class GroundSteps:
    """The grid's own steps where they are close to the ground's everywhere, else the true ones."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._crs = grid, projection(grid.crs)
        t, unit_m = grid.transform, metres_per_unit(grid.crs)
        self._nominal = np.array([t.a, 0, 0, -t.e]).reshape(4, 1, 1) * unit_m
        self.is_nominal = self._crs.geodetic_crs is None
        if self.is_nominal:
            return
        self._to_angles = pyproj.Transformer.from_crs(
            self._crs, self._crs.geodetic_crs, always_xy=True
        )
        if not self._crs.is_geographic:
            true = self._true(np.linspace(0, grid.height - 1, 9), np.linspace(0, grid.width - 1, 9))
            scale = np.hypot(true[::2], true[1::2]) / self._nominal[::3]
            turned = np.degrees([np.arctan2(true[1], true[0]), np.arctan2(true[2], true[3])])
            self.is_nominal = not (
                (np.abs(scale - 1) > NOMINAL_TOLERANCE).any()
                or (np.abs(turned) > NORTH_TOLERANCE_DEGREES).any()
            )

    def in_m(self, block: Block) -> Floats:
        """Metres east and north to the next column, then to the row above.

        The shape is (4, rows or 1, columns or 1).
        """
        return next(self.strips_in_m(block, block.height))

    def strips_in_m(self, block: Block, strip_rows: int) -> Iterator[Floats]:
        """The same, so many rows at a time."""
        tops = range(0, block.height, strip_rows)
        if self.is_nominal:
            return (self._nominal for _ in tops)
        if self._crs.is_geographic:
            rows = np.arange(block.row, block.row + block.height, dtype=float)
            by_row = self._true(rows, np.zeros(1))
            return (by_row[:, top : top + strip_rows] for top in tops)
        return interpolated_strips(self._true, self._grid, block, strip_rows)

    def _true(self, rows: Floats, columns: Floats) -> Floats:
        geodetic, ellipsoid, t = self._crs.geodetic_crs, self._crs.get_geod(), self._grid.transform
        assert geodetic is not None and ellipsoid is not None
        degrees_per_unit = math.degrees(geodetic.axis_info[0].unit_conversion_factor)

        def place(up: float, right: float) -> Floats:
            x, y = np.meshgrid(t.c + t.a * (columns + 0.5 + right), t.f + t.e * (rows + 0.5 - up))
            return np.array(self._to_angles.transform(x, y)) * degrees_per_unit

        def reach(up: float, right: float) -> Floats:
            bearing, _, length_m = ellipsoid.inv(*place(0, 0), *place(up, right))
            return length_m * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])

        # A quarter of a cell each way, which stays short of a pole.
        steps = [reach(0, 0.25) - reach(0, -0.25), reach(0.25, 0) - reach(-0.25, 0)]
        return 2 * np.concatenate(steps)
