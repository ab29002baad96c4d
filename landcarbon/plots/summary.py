"""`landcarbon plots`: from field sheets to the carbon of plots and stands, with an error budget."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from landcarbon.age.inputs import read_age_breaks
from landcarbon.core.declarations import changed, options_of
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import as_list, checked_number, checked_seed, whole_number
from landcarbon.core.options import RunOptions
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.folder import OutputFolder
from landcarbon.core.run.run import Run
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal
from landcarbon.core.tables.keys import cell_text
from landcarbon.core.tables.numerals import parse_numeral
from landcarbon.core.types import PathLike
from landcarbon.plots.budget import error_budget
from landcarbon.plots.findings import findings_of
from landcarbon.plots.groups import compare_groups
from landcarbon.plots.inputs.constants import Constants
from landcarbon.plots.inputs.first_look import look_at_rows
from landcarbon.plots.inputs.plot_list import read_plots
from landcarbon.plots.inputs.sheet import Rules
from landcarbon.plots.inputs.sources import open_sheets
from landcarbon.plots.inputs.species import species_names
from landcarbon.plots.ledger import Ledger
from landcarbon.plots.options import PlotsOptions
from landcarbon.plots.respiration import add_respiration
from landcarbon.plots.soils import add_soils
from landcarbon.plots.stands import add_sums, find_stands, own_stands
from landcarbon.plots.templates import write_templates
from landcarbon.plots.trees import add_trees
from landcarbon.plots.weighed import add_litterfall, add_understory, add_wood
from landcarbon.survey.inputs.laboratory import density_method
from landcarbon.survey.inputs.profiles import checked_depth_cm

_DRAWS = (100, 1_000_000)
_ADDED = {"wood": add_wood, "understory": add_understory, "litterfall": add_litterfall}
_OF_SHEETS = set(options_of(PlotsOptions)) - {"templates", *options_of(RunOptions)}
_ACTS_ON = {
    **dict.fromkeys(("equations", "stand_in", "nested_plot", "draws", "seed"), "trees"),
    **dict.fromkeys(("density", "fill_gaps"), "horizons"),
    "depth": "soil",
}


def plots_findings(run: Run[PlotsOptions]) -> Findings:
    options = run.options
    named = {
        "plots": options.plots,
        "trees": options.trees,
        "wood": options.wood,
        "understory": options.understory,
        "floor": options.floor,
        "horizons": options.horizons,
        "litterfall": options.litterfall,
        "respiration": options.respiration,
        "temperature": options.temperature,
    }
    if options.templates is not None:
        if any(given is not None for given in (options.sheets, options.out, *named.values())):
            raise InputError("--templates only writes blank sheets. Give it without tables or -o.")
        if idle := [o.flag for o in changed(options, PlotsOptions) if o.name in _OF_SHEETS]:
            warn(f"--templates makes no use of {listing(idle)}.")
        return write_templates(options.templates, bool(options.check))
    depth = None if options.depth is None else checked_depth_cm(options.depth)
    breaks = sorted(set(read_age_breaks(options.age_break)))
    if breaks and options.by is None and options.reference is None:
        raise InputError("--age-break splits a comparison. Add --by or --reference.")
    draws = 0 if options.draws == 0 else whole_number(options.draws, "--draws", *_DRAWS)
    seed = checked_seed(options.seed)
    _refuse_writing_among(options.sheets, run.folder)
    rules, density = _rules(options), density_method(options.density)

    def look(kind: str, table: DeclaredTable, faults: Faults) -> None:
        # Equations among the sheets are read last, so then no species is called unknown yet.
        known = partial(species_names, options.equations, options.stand_in)
        look_at_rows(kind, table, rules, None if options.sheets else known, faults)

    with Faults() as faults:
        sheets = open_sheets(options.sheets, named, run.tables, faults, look)
        tables, vital = sheets.tables, [options.average_by, options.by]
        found = read_plots(
            tables, rules, [str(n) for n in vital if n is not None], sheets.list_is_cut
        )
        ledger, stand_of_plot = Ledger(found, Constants(options.parameters)), own_stands(found)
        with faults.noted():
            stands = find_stands(found, options.average_by)
        carbon = None
        if "trees" in found.sheets:
            with faults.noted():
                names = species_names(options.equations, options.stand_in, tables.get("equations"))
                carbon = add_trees(ledger, found.sheets["trees"], names, stand_of_plot)
        for kind, add in _ADDED.items():
            if kind in found.sheets:
                with faults.noted():
                    add(ledger, found.sheets[kind])
        with faults.noted():
            add_soils(ledger, density, depth, bool(options.fill_gaps))
        if "respiration" in found.sheets:
            add_respiration(
                ledger, found.sheets["respiration"], tables.get("temperature"), stand_of_plot
            )
        elif "temperature" in tables:
            warn(f"{tables['temperature'].name} is not used: there are no respiration readings.")
    _warn_of_idle(options, ledger, rules)
    if not ledger.values and not ledger.sheets:
        raise InputError(
            f"{listing(table.name for table in tables.values())} holds no measurement of carbon. "
            "Add --trees or another sheet, or --column peat_depth_cm=COLUMN."
        )
    add_sums(ledger)
    budget = None if carbon is None else error_budget(ledger, stands, carbon, draws, seed)
    comparison = None
    if options.by is not None or options.reference is not None:
        if found.visits is not None:
            raise Refusal("Visits are no replicates, so compare one.", ["--where visit=VISIT"])
        comparison = compare_groups(
            ledger, stands, options.by, options.reference, breaks, run.tables
        )
    return findings_of(ledger, stands, budget, comparison)


def _rules(options: PlotsOptions) -> Rules:
    declared, leave_out = options_of(PlotsOptions), as_list(options.leave_out)
    for name, given in (("leave_out", leave_out), ("date_order", [options.date_order])):
        choices = declared[name].choices
        if wrong := [value for value in given if value is not None and value not in choices]:
            raise InputError(f"{declared[name].flag} is {wrong[0]!r}. Use {listing(choices)}.")
    if options.nested_plot and not isinstance(options.nested_plot, Mapping):
        raise InputError("--nested-plot takes DBH_CM=AREA_M2, or in Python a dict.")
    nested_m2 = {
        _size(dbh_cm, "cm"): _size(area_m2, "m2")
        for dbh_cm, area_m2 in (options.nested_plot or {}).items()
    }
    return Rules(leave_out, options.date_order, nested_m2)


def _size(given: object, unit: str) -> float:
    value = parse_numeral(cell_text(given), ".")
    number = given if math.isnan(value) else value
    return checked_number(number, "--nested-plot", above=0.5, hint=f", in {unit}")


def _warn_of_idle(options: PlotsOptions, ledger: Ledger, rules: Rules) -> None:
    """With --sheets, only the data can say whether an option has anything to act on."""
    present = {*ledger.plots.sheets, *["soil"] * ("soil_depth_cm" in ledger.values)}
    for option in changed(options, PlotsOptions):
        needs = _ACTS_ON.get(option.name)
        is_off = option.name == "draws" and not options.draws
        if needs and needs not in present and not is_off:
            warn(f"{option.flag} does nothing, since the sheets have no {needs}.")
    if idle := [kind for kind in rules.leave_out if kind not in rules.used]:
        warn(f"--leave-out does nothing for {listing(idle)}, since no row is so.")
    if rules.date_order and "dates" not in rules.used:
        warn("--date-order does nothing, since no dates had to be read.")


def _refuse_writing_among(sheets: PathLike | None, folder: OutputFolder | None) -> None:
    """The results' plots.csv would replace the plot list, or be taken for it next time."""
    if sheets is not None and not isinstance(sheets, str | os.PathLike):
        raise InputError("--sheets must be the path of a workbook or a folder.")
    if sheets is not None and folder and Path(sheets).expanduser().resolve() == folder.path:
        raise InputError(f"--out is the folder of the sheets, {sheets}. Choose another.")
