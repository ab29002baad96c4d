"""The grid of a run, and the blocks that it is cut into."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
from affine import Affine
from rasterio.crs import CRS

from landcarbon.core.types import Array, Floats

METRES_PER_DEGREE = 111_320.0

Bounds = tuple[float, float, float, float]  # west, south, east, north


@lru_cache(maxsize=64)
def projection(crs: str) -> pyproj.CRS:
    return pyproj.CRS.from_wkt(crs)


@lru_cache(maxsize=64)
def same_crs(a: str, b: str) -> bool:
    return a == b or projection(a).equals(projection(b), ignore_axis_order=True)


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> pyproj.Transformer:
    """From x and y in one CRS to x and y in another; infinite where that fails."""
    return pyproj.Transformer.from_crs(projection(source), projection(target), always_xy=True)


def crs_name(crs: str) -> str:
    name = projection(crs).name
    return name if name not in ("unknown", "unnamed") else CRS.from_wkt(crs).to_proj4()


def metres_per_unit(crs: str) -> float:
    """The length of a CRS's unit; for degrees, along a meridian."""
    factor = projection(crs).axis_info[0].unit_conversion_factor
    return math.degrees(factor) * METRES_PER_DEGREE if projection(crs).is_geographic else factor


@dataclass(frozen=True)
class Extent:
    """A rectangle in a CRS, which is held as WKT so that it hashes and pickles."""

    crs: str
    bounds: Bounds

    def to(self, crs: str) -> Extent:
        """The enclosing rectangle in another CRS; NaN if that CRS holds none of it.

        In degrees, one that crosses the antimeridian reaches past 180.
        """
        if same_crs(self.crs, crs):
            return Extent(crs, self.bounds)
        west, south, east, north = self.bounds
        # The inside too: a world map's edges may all lie in one corner of another projection.
        across = np.linspace(west, east, 65)
        if projection(self.crs).is_geographic and west < 180 < east:  # most maps have edges there
            across = np.append(across, [180 - 1e-9, 180 + 1e-9])
        lattice = np.meshgrid(across, np.linspace(south, north, 65))
        x, y = transformer(self.crs, crs).transform(*lattice)
        found = np.isfinite(x) & np.isfinite(y)
        if not found.any():
            return Extent(crs, (math.nan,) * 4)
        x, y = x[found], y[found]
        if projection(crs).is_geographic:
            if np.ptp(x % 360) < min(300, np.ptp(x) - 1):
                x = x % 360
            for pole in (-90, 90):
                pole_x, pole_y = transformer(crs, self.crs).transform(0, pole)
                if west < pole_x < east and south < pole_y < north:
                    x, y = np.array([-180, 180]), np.append(y, pole)
        return Extent(crs, (float(x.min()), float(y.min()), float(x.max()), float(y.max())))

    def in_degrees(self) -> Bounds:
        return self.to(CRS.from_epsg(4326).to_wkt()).bounds

    @property
    def middle_x(self) -> float:
        return (self.bounds[0] + self.bounds[2]) / 2

    def turns(self) -> list[Bounds]:
        """The bounds and, in degrees, the same a turn of the Earth to the west and to the east."""
        west, south, east, north = self.bounds
        shifts = (0, -360, 360) if projection(self.crs).is_geographic else (0,)
        return [(west + shift, south, east + shift, north) for shift in shifts]

    def near(self, other: Extent) -> Bounds:
        """The bounds in the other's CRS and, in degrees, in its way of counting longitude."""
        return min(self.to(other.crs).turns(), key=lambda b: abs(b[0] + b[2] - 2 * other.middle_x))

    def overlaps(self, other: Extent) -> bool:
        def meets(a: Bounds, extent: Extent) -> bool:
            return any(
                a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3] for b in extent.turns()
            )

        # Both ways round, since a world map has no sound bounds in a local projection.
        return meets(self.bounds, other.to(self.crs)) or meets(other.bounds, self.to(other.crs))

    def __str__(self) -> str:
        west, south, east, north = (f"{edge:.8g}" for edge in self.bounds)
        return f"x {west} to {east}, y {south} to {north} in {crs_name(self.crs)}"


@dataclass(frozen=True)
class Grid:
    """Where the cells are. A run's grid is north-up; an input's need not be."""

    crs: str
    transform: Affine
    height: int
    width: int

    @property
    def cells(self) -> int:
        return self.height * self.width

    @property
    def extent(self) -> Extent:
        corners = [(0, 0), (self.width, 0), (0, self.height), (self.width, self.height)]
        xs, ys = zip(*(self.point(column, row) for column, row in corners), strict=True)
        return Extent(self.crs, (min(xs), min(ys), max(xs), max(ys)))

    @property
    def is_rotated(self) -> bool:
        return bool(self.transform.b or self.transform.d)

    @property
    def cell_size_m(self) -> float:
        """The side of a square as large as a cell; roughly so for degrees."""
        area_m2 = abs(self.transform.determinant) * metres_per_unit(self.crs) ** 2
        if projection(self.crs).is_geographic:
            area_m2 *= math.cos(math.radians(self.point(self.width / 2, self.height / 2)[1]))
        return math.sqrt(abs(area_m2))

    def point(self, column: float, row: float) -> tuple[float, float]:
        a, b, c, d, e, f = self.transform[:6]
        return a * column + b * row + c, d * column + e * row + f

    def centres(self) -> tuple[Floats, Floats]:
        """The x of each column and the y of each row."""
        t = self.transform
        return t.c + t.a * (np.arange(self.width) + 0.5), t.f + t.e * (np.arange(self.height) + 0.5)

    def part(self, block: Block) -> Grid:
        x, y = self.point(block.column, block.row)
        t = self.transform
        return Grid(self.crs, Affine(t.a, t.b, x, t.d, t.e, y), block.height, block.width)

    def cell_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The fractional row and column of points."""
        a, b, c, d, e, f = self.transform[:6]
        determinant = a * e - b * d
        return (a * (y - f) - d * (x - c)) / determinant, (e * (x - c) - b * (y - f)) / determinant

    def cells_under(self, bounds: Bounds) -> Block:
        """The least block that covers a rectangle. It may reach past the grid."""
        rows, columns = self.cell_at(np.array(bounds)[[0, 0, 2, 2]], np.array(bounds)[[1, 3, 1, 3]])
        row, column = (math.floor(edges.min() + 1e-6) for edges in (rows, columns))
        bottom, right = (math.ceil(edges.max() - 1e-6) for edges in (rows, columns))
        return Block(row, column, bottom - row, right - column)

    def place_of(self, other: Grid, tolerance_cells: float) -> Block | None:
        """The block that another grid is of this one, or None if their cells are not in line."""
        if not same_crs(self.crs, other.crs):
            return None
        steps = np.array([(0, 0), (other.width, 0), (0, other.height)])
        rows, columns = self.cell_at(*np.array([other.point(*step) for step in steps.tolist()]).T)
        row, column = round(rows[0]), round(columns[0])
        errors = np.column_stack([columns - column, rows - row]) - steps
        is_in_line = np.abs(errors).max() <= tolerance_cells
        return Block(row, column, other.height, other.width) if is_in_line else None

    @property
    def whole(self) -> Block:
        return Block(0, 0, self.height, self.width)

    def blocks(self, size: int) -> Iterator[Block]:
        """Square blocks in Z-order, so that few overview tiles are unfinished at any time."""

        def visit(row: int, column: int, span: int) -> Iterator[Block]:
            if row >= self.height or column >= self.width:
                return
            if span == size:
                yield Block(row, column, size, size).within(self.whole)
                return
            half = span // 2
            for down, across in ((0, 0), (0, half), (half, 0), (half, half)):
                yield from visit(row + down, column + across, half)

        span = size
        while span < max(self.height, self.width):
            span *= 2
        return visit(0, 0, span)

    def __str__(self) -> str:
        size = f"{self.cell_size_m:.4g} m"
        return f"{self.width:,} × {self.height:,} cells of {size} in {crs_name(self.crs)}"


@dataclass(frozen=True)
class Block:
    """A rectangle of cells. With a halo it reaches past its grid."""

    row: int
    column: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def is_empty(self) -> bool:
        return self.height <= 0 or self.width <= 0

    def padded(self, halo: int) -> Block:
        return Block(
            self.row - halo, self.column - halo, self.height + 2 * halo, self.width + 2 * halo
        )

    def within(self, other: Block) -> Block:
        """The cells that are in both."""
        row, column = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.column + self.width, other.column + other.width)
        return Block(row, column, bottom - row, right - column)

    def slices(self, outer: Block | None = None) -> tuple[slice, slice]:
        """Where this block lies in an array of `outer`, or of the whole grid."""
        row = self.row - (outer.row if outer else 0)
        column = self.column - (outer.column if outer else 0)
        return slice(row, row + self.height), slice(column, column + self.width)
