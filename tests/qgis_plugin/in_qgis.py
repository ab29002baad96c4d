"""Uses the plugin in real QGIS, and says what came of it.

    /usr/bin/python3 tests/qgis_plugin/in_qgis.py PLUGIN.zip TASK.json

The task names a function below and its arguments. Tests call `in_qgis`.
"""

import json
import os
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

# What QGIS's launchers leave in the environment, and the child must not see.
QGIS_SETTINGS = {"PYTHONHOME": "/nowhere", "PYTHONPATH": "/nowhere", "PROJ_LIB": "/usr/share/proj"}


def in_qgis(plugin, function, **arguments):
    from qgis_probe import qgis_python

    task = plugin.with_name(f"{function}.json")
    task.write_text(json.dumps([function, arguments], default=str), encoding="utf-8")
    done = qgis_python(__file__, plugin, task)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return json.loads(done.stdout.splitlines()[-1])


def run(name, parameters, feedback=None):
    """As the toolbox does it: the outputs or the error, the log, and the progress."""
    import processing
    from qgis.core import QgsProcessingException, QgsProcessingFeedback

    feedback, steps = feedback or QgsProcessingFeedback(), []
    feedback.progressChanged.connect(steps.append)
    try:
        found = {"outputs": processing.run(name, {"report": False, **parameters}, None, feedback)}
    except QgsProcessingException as error:
        found = {"error": str(error)}
    return {**found, "log": feedback.textLog(), "html": feedback.htmlLog(), "progress": steps}


def tree(group=None):
    from qgis.core import QgsProject

    group = group or QgsProject.instance().layerTreeRoot()
    return [
        [node.name(), tree(node) if node.nodeType() == 0 else node.layer().renderer().type()]
        for node in group.children()
    ]


def add(source, name, provider="ogr"):
    from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

    kind = QgsRasterLayer if provider == "gdal" else QgsVectorLayer
    layer = kind(source, name, provider)
    assert layer.isValid(), source
    return QgsProject.instance().addMapLayer(layer)


def each(calls):
    return {label: run(f"landcarbon:{name}", given) for label, (name, given) in calls.items()}


def dialog_of(algorithm):
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    return AlgorithmDialog(algorithm)


def created(name):
    from qgis.core import QgsApplication

    return QgsApplication.processingRegistry().createAlgorithmById(f"landcarbon:{name}")


def forms(calls):
    """Each dialog's boxes, and the command line of its call with and without what they show."""
    from qgis import core

    found, context = {}, core.QgsProcessingContext()
    for listed in core.QgsApplication.processingRegistry().providerById("landcarbon").algorithms():
        name, algorithm = listed.name(), listed.create()
        dialog = dialog_of(algorithm)
        boxes = {
            p.name(): {
                "type": p.type(),
                "advanced": bool(p.flags() & p.FlagAdvanced),
                "shown": (shown := dialog.mainWidget().wrappers[p.name()].parameterValue()),
                "accepted": p.checkValueIsAcceptable(shown),
            }
            for p in algorithm.parameterDefinitions()
            if not p.isDestination()
        }
        untouched = {key: box["shown"] for key, box in boxes.items()}
        asked = [calls[name], untouched | calls[name]] if name in calls else []
        words = [algorithm._read(given, context, Path())[1:] for given in asked]
        found[name] = {"boxes": boxes, "words": words}
    return found


def picking(raster, polygons):
    """What `soil` lists for its ages, as a raster and then polygons are picked."""
    layers = add(raster, "raster", "gdal"), add(polygons, "polygons")
    dialog, found = dialog_of(created("soil")), []
    wrappers = dialog.mainWidget().wrappers
    fields, bands = wrappers["age_field"].wrappedWidget(), wrappers["age_band"].wrappedWidget()
    for layer in layers:
        dialog.setParameters({"age": layer.id()})
        lists = [[box.itemText(place) for place in range(box.count())] for box in (fields, bands)]
        if bands.count() > 1:
            bands.setCurrentIndex(2)
        found.append([*lists, wrappers["age_band"].parameterValue() or None])

    plain = created("soil")  # as in QGIS 4.4, which shows only its own boxes
    for parameter in plain.parameterDefinitions():
        parameter.setMetadata({})
    other = dialog_of(plain)
    for layer in layers:
        other.setParameters({"age": layer.id()})
    return found


def project_layers(folder):
    """`lookup` on what people have in a project."""
    from qgis import core

    folder, found = Path(folder), {}

    def lookup(label, classes, table=str(folder / "pools.csv"), **more):
        given = {"classes": [classes], "table": [table], "out": str(folder / label)}
        fixed = {"resolution": 100, "load_maps": False}
        found[label] = run("landcarbon:lookup", given | fixed | more)

    stands = add(str(folder / "stands.gpkg"), "stands")
    stands.setSubsetString("\"class\" = 1 AND note != 'it''s'")
    lookup("filtered", stands.id())
    stands.setSubsetString("")
    stands.selectByExpression('"class" = 2')
    lookup("selection ignored", stands)
    lookup("selected", stands, selected_only=True)
    stands.startEditing()
    stands.changeAttributeValue(1, stands.fields().indexOf("class"), 2)
    lookup("edited", stands)
    stands.rollBack()

    scratch = add("Polygon?crs=EPSG:26914&field=class:integer", "drawn/by hand", "memory")
    feature = core.QgsFeature(scratch.fields())
    feature.setGeometry(core.QgsGeometry.fromRect(core.QgsRectangle(5e5, 62e5, 500500, 6200100)))
    feature.setAttributes([1])
    scratch.dataProvider().addFeatures([feature])
    lookup("scratch", scratch)

    text = f"{(folder / 'odd.txt').as_uri()}?delimiter=%23&skipLines=2&geomType=none"
    lookup("text layer", stands, add(text, "typed", "delimitedtext"))
    lookup("sheet", stands, add(f"{folder / 'book.xlsx'}|layername=second", "sheet"))

    for label, name, provider in (("raster crs", "bare.tif", "gdal"), ("crs", "bare.shp", "ogr")):
        bare = add(str(folder / name), label, provider)
        bare.setCrs(core.QgsCoordinateReferenceSystem("EPSG:26914"))
        lookup(label, bare)
    cover = add(str(folder / "cover.tif"), "cover", "gdal")
    cover.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(2, 2)])
    lookup("nodata", cover)
    lookup("pasted", stands, str(folder / "theirs.csv"), more_options='--column "class=my key"')

    # The provider of web tiles, on an address that needs no network.
    web = core.QgsRasterLayer("type=xyz&url=file:///tiles/{z}/{x}/{y}.png", "Tiles", "wms")
    lookup("web", web)
    return found


def twice(parameters):
    first = run("landcarbon:soil", parameters | {"report": True})
    before = tree()
    second = run("landcarbon:soil", parameters | {"age": None, "age_number": 5, "title": "Young"})
    failed = run("landcarbon:soil", parameters | {"age": "<b>missing</b>.tif"})
    return {"first": first, "second": second, "failed": failed, "trees": [before, tree()]}


def cancelled(parameters):
    """Cancels once the bar has moved."""
    from qgis.core import QgsProcessingFeedback

    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(feedback.cancel)
    found = run("landcarbon:soil", parameters, feedback)
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    return {**found, "children": children}


def other_pythons(parameters, pythons):
    from qgis.core import QgsSettings

    found = {}
    for label, python in pythons.items():
        QgsSettings().setValue("Processing/Configuration/LANDCARBON_PYTHON", python)
        found[label] = run("landcarbon:soil", parameters)
    return found


def model(dem):
    """`terrain` passes its slope on to one of QGIS's own algorithms."""
    from qgis import core

    source = core.QgsProcessingModelChildParameterSource
    chain = core.QgsProcessingModelAlgorithm("chain", "tests")
    steps = {
        "landcarbon:terrain": {
            name: source.fromStaticValue(value)
            for name, value in (("dem", dem), ("attribute", ["slope"]), ("load_maps", False))
        },
        "native:rasterlayerstatistics": {
            "INPUT": source.fromChildOutput("landcarbon:terrain", "slope"),
            "BAND": source.fromStaticValue(1),
        },
    }
    for name, given in steps.items():
        step = core.QgsProcessingModelChildAlgorithm(name)
        step.setChildId(name)
        for parameter, value in given.items():
            step.addParameterSources(parameter, [value])
        chain.addChildAlgorithm(step)
    found = run(chain, {})
    return found.get("error") or found["outputs"]["CHILD_RESULTS"]["native:rasterlayerstatistics"]


def main(plugin, task):
    with tempfile.TemporaryDirectory() as profile:
        os.environ.update(QGIS_CUSTOM_CONFIG_PATH=profile, XDG_CONFIG_HOME=profile)
        zipfile.ZipFile(plugin).extractall(profile)
        from qgis.core import QgsApplication

        application = QgsApplication([], True, profile)
        application.initQgis()
        sys.path[:0] = [profile, f"{application.pkgDataPath()}/python/plugins"]
        from processing.core.Processing import Processing

        import landcarbon

        Processing.initialize()
        warnings.filterwarnings("error", module="landcarbon")  # what this QGIS has deprecated
        installed = landcarbon.classFactory(None)
        installed.initGui()
        os.environ.update(QGIS_SETTINGS)
        function, arguments = json.loads(Path(task).read_text(encoding="utf-8"))
        print(json.dumps(globals()[function](**arguments), default=lambda _: None), flush=True)
    os._exit(0)  # QGIS can crash while Python takes it apart


if __name__ == "__main__":
    main(*sys.argv[1:])
