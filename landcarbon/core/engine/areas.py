"""How much ground a cell covers."""

import math

import numpy as np
import pyproj

from landcarbon.core.engine.grid import Block, Grid, metres_per_unit, projection
from landcarbon.core.engine.ground import is_ground
from landcarbon.core.engine.lattice import interpolated
from landcarbon.core.types import Floats
from landcarbon.core.variables import M2_PER_HA

NOMINAL_TOLERANCE = 0.01


class CellAreas:
    """The nominal area where it is within 1% of the ground's everywhere, else the true area."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._crs = projection(grid.crs)
        self.nominal_ha: float | None = None
        self._row_ha: Floats | None = None
        if self._crs.is_geographic:
            self._row_ha = self._between_parallels_ha()
            return
        nominal_ha = abs(grid.transform.determinant) * metres_per_unit(grid.crs) ** 2 / M2_PER_HA
        if self._crs.geodetic_crs is None:  # a local survey grid has no scale error to correct
            self.nominal_ha = nominal_ha
            return
        self._to_degrees = pyproj.Transformer.from_crs(
            self._crs, self._crs.geodetic_crs, always_xy=True
        )
        rows, columns = np.linspace(0, grid.height - 1, 17), np.linspace(0, grid.width - 1, 17)
        true_ha = self._projected_ha(rows, columns)
        # Beside a gap of the projection, a cell's edges lie far apart on the ground.
        edges = ((0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5))
        is_whole = [
            is_ground(grid, rows[:, None] + down, columns + across) for down, across in edges
        ]
        is_whole_cell = np.all(is_whole, axis=0) if np.any(is_whole) else True
        on_earth = true_ha[(true_ha > 0) & is_whole_cell]
        if np.all(np.abs(nominal_ha / on_earth - 1) <= NOMINAL_TOLERANCE):
            self.nominal_ha = nominal_ha
        elif np.allclose(true_ha, true_ha[:, :1], rtol=1e-7, atol=0):  # as in Web Mercator
            self._row_ha = self._projected_ha(np.arange(grid.height, dtype=float), columns[:1])

    def in_ha(self, block: Block) -> Floats:
        """Hectares per cell, in an array that broadcasts to the block."""
        if self.nominal_ha is not None:
            return np.full((1, 1), self.nominal_ha)
        if self._row_ha is not None:
            return self._row_ha[block.slices()[0]]
        return interpolated(self._projected_ha, self._grid, block)

    def _ellipsoid(self) -> tuple[float, float]:
        """The semi-major axis in metres, and the square of the eccentricity."""
        ellipsoid = self._crs.ellipsoid
        assert ellipsoid is not None
        major_m = ellipsoid.semi_major_metre
        return major_m, 1 - (ellipsoid.semi_minor_metre / major_m) ** 2

    def _between_parallels_ha(self) -> Floats:
        major_m, e2 = self._ellipsoid()
        radians_per_unit = self._crs.axis_info[0].unit_conversion_factor
        t = self._grid.transform
        edges = (t.f + t.e * np.arange(self._grid.height + 1)) * radians_per_unit
        sine = np.sin(np.clip(edges, -math.pi / 2, math.pi / 2))
        e = math.sqrt(e2)
        # The authalic q: area from the equator to a parallel is a²·q/2 per radian of longitude.
        q = (1 - e2) * (sine / (1 - e2 * sine**2) + np.arctanh(e * sine) / e) if e else 2 * sine
        return np.abs(np.diff(q) * t.a)[:, None] * radians_per_unit * major_m**2 / 2 / M2_PER_HA

    def _projected_ha(self, rows: Floats, columns: Floats) -> Floats:
        """The area that a cell's two midlines span in space; zero for a cell off the Earth."""
        major_m, e2 = self._ellipsoid()
        assert self._crs.geodetic_crs is not None
        radians_per_unit = self._crs.geodetic_crs.axis_info[0].unit_conversion_factor
        t = self._grid.transform

        def in_space(down: float, across: float) -> Floats:
            x, y = np.meshgrid(t.c + t.a * (columns + across), t.f + t.e * (rows + down))
            longitude, latitude = np.array(self._to_degrees.transform(x, y)) * radians_per_unit
            radius_m = major_m / np.sqrt(1 - e2 * np.sin(latitude) ** 2)
            from_axis_m = radius_m * np.cos(latitude)
            up_m = radius_m * (1 - e2) * np.sin(latitude)
            return np.stack(
                [from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude), up_m], axis=-1
            )

        with np.errstate(invalid="ignore"):
            normal = np.cross(
                in_space(0.5, 1) - in_space(0.5, 0), in_space(1, 0.5) - in_space(0, 0.5)
            )
        return np.nan_to_num(np.linalg.norm(normal, axis=-1)) / M2_PER_HA
