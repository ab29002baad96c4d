"""The attribute table that a class raster's cell values index."""

from xml.etree import ElementTree

import pandas as pd
import rasterio.shutil
from rasterio.io import MemoryFile

from landcarbon.core.layers.rasters import Raster, RasterFile
from landcarbon.core.tables.table import Table, read_table

_VALUE_USAGE = "5"  # GDAL's mark for the column of cell values


def read_attribute_table(raster: Raster) -> Table | None:
    """The table, with the cell values in a column named `value`; None if there is none."""
    if not isinstance(raster, RasterFile) or raster.path is None:
        return None
    name = f"the attribute table of {raster.name}"
    for stem in (raster.path.name, raster.path.stem):
        if (dbf := raster.path.parent / f"{stem}.vat.dbf").is_file():
            return read_table(dbf, expect=("value",))

    # rasterio cannot read GDAL's tables (.aux.xml, ESRI grids, .img), but a VRT spells them out.
    with MemoryFile(ext="vrt") as memory:
        rasterio.shutil.copy(raster.address, memory.name, driver="VRT")
        description = ElementTree.fromstring(memory.read())
    description = description.findall("VRTRasterBand")[raster.band_number - 1]
    table = description.find(".//GDALRasterAttributeTable")
    if table is None:
        names = [item.text or "" for item in description.iterfind(".//CategoryNames/Category")]
        frame = pd.DataFrame({"value": range(len(names)), "category": names})
        return read_table(frame, name=name) if any(names) else None

    fields = table.findall("FieldDefn")
    columns = [
        "value" if field.findtext("Usage") == _VALUE_USAGE else field.findtext("Name", "")
        for field in fields
    ]
    rows = [[cell.text or "" for cell in row] for row in table.iterfind("Row")]
    if not rows:
        return None
    frame = pd.DataFrame(rows, columns=columns)
    if "value" not in map(str.lower, columns):  # then rows are in the order of the values
        first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
        frame["value"] = first + step * frame.index
    return read_table(frame, name=name)
