"""Open an output folder in real QGIS, and say what QGIS makes of it.

    /usr/bin/python3 tests/qgis_probe.py FOLDER [FOLDER ...] [--pictures DIR]

prints JSON, and with --pictures saves each layer as QGIS draws it, beside its legend. Tests call
`probe`, which runs this file under the Python that has QGIS: Debian's, or the one that
LANDCARBON_QGIS_PYTHON names, such as bin/python of a conda environment.
"""

import argparse
import json
import math
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

QGIS_PYTHON = os.environ.get("LANDCARBON_QGIS_PYTHON", "/usr/bin/python3")
QGIS_PREFIX = Path(QGIS_PYTHON).parent.parent
SIDE = 420  # pixels of a rendering
LEGEND_WIDTH = 300


def qgis_environment():
    """What QGIS's launcher would set, and none of the tests' own Python and projections."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PROJ_", "GDAL_"))}
    return kept | {
        "PATH": f"{QGIS_PREFIX / 'bin'}:/usr/bin:/bin",
        "PYTHONPATH": str(QGIS_PREFIX / "share/qgis/python"),
        "QGIS_PREFIX_PATH": str(QGIS_PREFIX),
        "QT_QPA_PLATFORM": "offscreen",
        "PROJ_NETWORK": "OFF",
    }


def qgis_python(*words):
    command = [QGIS_PYTHON, "-s", *map(str, words)]
    return subprocess.run(command, capture_output=True, env=qgis_environment())


@cache
def has_qgis():
    return Path(QGIS_PYTHON).exists() and not qgis_python("-c", "import qgis").returncode


def probe(*folders):
    """For each folder: `files`, each dragged in alone, and `layers` and `tree` from maps.qlr."""
    import pytest

    if not has_qgis():
        pytest.skip(f"{QGIS_PYTHON} has no QGIS; install python3-qgis and qgis-providers")
    done = qgis_python(__file__, *folders)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return json.loads(done.stdout)


def render(layer):
    from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings
    from qgis.PyQt.QtCore import QSize
    from qgis.PyQt.QtGui import QColor

    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(SIDE, SIDE))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def legend_of(layer):
    """The label and colour of each entry in the Layers panel."""
    from qgis.core import QgsVectorLayer

    if isinstance(layer, QgsVectorLayer):
        return [(i.label(), i.symbol().color()) for i in layer.renderer().legendSymbolItems()]
    return layer.renderer().legendSymbologyItems()


def describe(layer):
    from qgis.core import QgsVectorLayer

    if not layer.isValid():
        return {"name": layer.name(), "valid": False}
    renderer, image = layer.renderer(), render(layer)
    steps = range(2, SIDE, 5)
    pixels = [image.pixelColor(x, y) for x in steps for y in steps]
    facts = {
        "name": layer.name(),
        "valid": True,
        "source": layer.source(),
        "crs": layer.crs().toWkt(),
        "renderer": renderer.type(),
        "legend": [(label, colour.name()) for label, colour in legend_of(layer)],
        "drawn": sorted({pixel.name() for pixel in pixels if pixel.alpha() == 255}),
        "clear_share": sum(pixel.alpha() == 0 for pixel in pixels) / len(pixels),
    }
    if isinstance(layer, QgsVectorLayer):
        facts["aliases"], facts["features"] = layer.attributeAliases(), layer.featureCount()
    elif renderer.type() == "singlebandpseudocolor":
        facts["range"] = [renderer.classificationMin(), renderer.classificationMax()]
        statistics = layer.dataProvider().bandStatistics(1)
        facts["extremes"] = [statistics.minimumValue, statistics.maximumValue]
    return facts


def tree_of(group):
    from qgis.core import QgsLayerTree

    return [
        {node.name(): tree_of(node)} if QgsLayerTree.isGroup(node) else node.name()
        for node in group.children()
    ]


def save_picture(layers, path):
    from qgis.PyQt.QtGui import QColor, QImage, QPainter

    width, height, columns = SIDE + LEGEND_WIDTH, SIDE + 30, min(3, len(layers))
    sheet = QImage(width * columns, height * math.ceil(len(layers) / columns), QImage.Format_RGB32)
    sheet.fill(QColor("white"))
    painter = QPainter(sheet)
    for index, layer in enumerate(layers):
        left, top = index % columns * width, index // columns * height
        painter.drawText(left + 4, top + 20, layer.name())
        painter.drawImage(left, top + 28, render(layer))
        for line, (label, colour) in enumerate(legend_of(layer)[:19]):
            painter.fillRect(left + SIDE + 8, top + 34 + 21 * line, 18, 18, colour)
            painter.drawText(left + SIDE + 32, top + 49 + 21 * line, label)
    painter.end()
    sheet.save(str(path))


def examine(folder, pictures):
    from qgis.core import QgsLayerDefinition, QgsProject, QgsRasterLayer, QgsVectorLayer

    files = {path.name: describe(QgsRasterLayer(str(path))) for path in folder.glob("*.tif")}
    files |= {path.name: describe(QgsVectorLayer(str(path))) for path in folder.glob("*.gpkg")}
    project = QgsProject.instance()
    root = project.layerTreeRoot()
    loaded, error = QgsLayerDefinition.loadLayerDefinition(str(folder / "maps.qlr"), project, root)
    if not loaded:
        raise SystemExit(f"{folder / 'maps.qlr'}: {error}")
    nodes = root.findLayers()
    layers = [describe(node.layer()) | {"visible": node.isVisible()} for node in nodes]
    if pictures:
        Path(pictures).mkdir(parents=True, exist_ok=True)
        save_picture([node.layer() for node in nodes], Path(pictures, f"{folder.name}.png"))
    found = {"files": files, "layers": layers, "tree": tree_of(root)}
    project.clear()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=os.path.abspath)  # QGIS changes directory
    parser.add_argument("--pictures", type=os.path.abspath)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as profile:
        os.environ.update(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=profile)
        os.environ["GDAL_PAM_ENABLED"] = "NO"  # leave the folders as they are
        from qgis.core import QgsApplication

        application = QgsApplication([], False)
        application.initQgis()
        found = [examine(Path(folder), arguments.pictures) for folder in arguments.folders]
        print(json.dumps(found), flush=True)
    os._exit(0)  # QGIS can crash while Python takes it apart


if __name__ == "__main__":
    main()
