"""What every command returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

    from landcarbon.core.outputs.findings import Findings


class Result:
    """The maps, tables and warnings of a run. Commands make these; do not make one yourself.

    With Dask-backed input and no `out`, `maps` is lazy, and the run is computed when anything
    else is first asked for.
    """

    out: Path | None = None
    """The folder that was written, or None."""

    def __init__(
        self,
        findings: Findings | Callable[[], Findings],
        out: Path | None = None,
        lazy_maps: xr.Dataset | None = None,
    ) -> None:
        self._source, self._lazy_maps = findings, lazy_maps
        self.out = out

    @cached_property
    def _findings(self) -> Findings:
        return self._source() if callable(self._source) else self._source

    @cached_property
    def maps(self) -> xr.Dataset:
        """A variable for each map, with its CRS and units. Empty if the command makes none."""
        import xarray as xr

        if self._lazy_maps is not None:
            return self._lazy_maps
        return xr.Dataset() if self._findings.maps is None else self._findings.maps.dataset()

    @property
    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv."""
        return self._findings.summary

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The other tables, by the stem of their CSV file."""
        return {sheet.name: sheet.frame for sheet in self._findings.all_sheets}

    @property
    def files(self) -> dict[str, str]:
        """The text of the model or parameter files that the run made, by file name."""
        return dict(self._findings.files)

    @property
    def warnings(self) -> list[str]:
        """Every warning of the run."""
        return list(self._findings.warnings)

    def plot(self) -> Figure:
        """The run's figure. It belongs to no pyplot window; save it with `.savefig`."""
        from landcarbon.core.outputs.figure import whole_figure

        return whole_figure(self._findings)

    @property
    def _is_computed(self) -> bool:
        return not callable(self._source) or "_findings" in vars(self)

    def _repr_html_(self) -> str | None:
        """A short summary for a notebook. Showing a lazy result does not compute it."""
        from landcarbon.core.outputs.report import notebook_html

        return notebook_html(self._findings, self.out) if self._is_computed else None

    def __repr__(self) -> str:
        if not self._is_computed:
            return f"<landcarbon.Result, not yet computed: {', '.join(map(str, self.maps))}>"
        return "\n".join([self._findings.title, *self._findings.answer])
