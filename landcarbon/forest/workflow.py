"""`landcarbon forest`: which of its three kinds of run the options ask for."""

from landcarbon.core.declarations import changed, options_of
from landcarbon.core.errors import InputError
from landcarbon.core.options import RunOptions
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.run import Run
from landcarbon.core.tables.options import TableOptions
from landcarbon.forest.curve import curve_findings
from landcarbon.forest.future import future_findings
from landcarbon.forest.landscape import ForestLandscape
from landcarbon.forest.maps import map_findings
from landcarbon.forest.options import ForestOptions, PlaceOptions
from landcarbon.forest.stands import Forest

_FOR_CURVES = {
    *("yields", "yield_step", "years", "units", "workers"),
    *(name for among in (RunOptions, TableOptions, PlaceOptions) for name in options_of(among)),
}


def forest_findings(run: Run[ForestOptions]) -> Findings:
    options = run.options
    dating = options.age, options.origin, options.fires, options.cores, options.age_fill
    is_map = any(given is not None for given in dating)
    if is_map and options.years is not None:
        raise InputError("--years is the length of a curve. For maps of the future, give --until.")
    forest = Forest(options, run.tables, is_map=is_map)
    if is_map:
        land = ForestLandscape(run, forest)
        return map_findings(run, land) if options.until is None else future_findings(run, land)
    for_maps = [o.flag for o in changed(options, ForestOptions) if o.name not in _FOR_CURVES]
    for_maps += [f"A map in --{name.replace('_', '-')}" for name in forest.layers]
    if for_maps:
        hint = " The length of a curve is --years." * (for_maps[0] in ("--year", "--until"))
        raise InputError(f"{for_maps[0]} is for maps, which need --age or --origin.{hint}")
    return curve_findings(run, forest)
