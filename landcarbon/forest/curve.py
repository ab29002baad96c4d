"""Each yield curve's carbon by age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from landcarbon.age.inputs import OLDEST_AGE_YR
from landcarbon.core.errors import listing, warn
from landcarbon.core.option_values import whole_number
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats
from landcarbon.core.variables import Units, typeset
from landcarbon.forest import notes
from landcarbon.forest.charts import curve_charts
from landcarbon.forest.inputs.yields import warn_of_odd_curves
from landcarbon.forest.limits import refuse_too_many_origins
from landcarbon.forest.options import ForestOptions
from landcarbon.forest.science.cbm import run_cbm
from landcarbon.forest.science.pools import FLOWS, WHOLE
from landcarbon.forest.stands import Forest
from landcarbon.forest.variables import with_totals
from landcarbon.stand.models import in_units

_MOST_TOLD = 3  # curves that the answer describes


def curve_findings(run: Run[ForestOptions], forest: Forest) -> Findings:
    curves, units = forest.curves, run.units
    years = max(curve.last_age_yr for curve in curves)
    if run.options.years is not None:
        years = whole_number(run.options.years, "--years", 1, OLDEST_AGE_YR)
    origins = forest.every_curve()
    refuse_too_many_origins(origins, years)
    warn_of_odd_curves(curves)
    if short := [f"{c.code} ({c.last_age_yr})" for c in curves if 0 < c.last_age_yr < years]:
        warn(f"These yields end before age {years}: {listing(short)}. {notes.PAST_THE_CURVE}")
    by_age = run_cbm(curves, origins, WHOLE, years)[0]
    notes.warn_of_fast_starts(curves, origins, by_age)
    carbon = with_totals(dict(zip((*WHOLE, *FLOWS), np.moveaxis(by_age, 2, 0), strict=True)))
    codes = [curve.code for curve in curves]
    rows, answer = [], []
    for index, code in enumerate(codes):
        own_rows, sentence = _described(carbon["total_stock"][index], carbon["nep"][index], units)
        rows += [(code, *row) for row in own_rows]
        answer.append(f"In {code}, carbon {sentence}" if len(codes) > 1 else f"Carbon {sentence}")
    if len(codes) > _MOST_TOLD:
        answer[_MOST_TOLD:] = [f"The summary has all {len(codes):,} curves."]
    return Findings(
        title="Forest carbon by age",
        answer=answer,
        summary=value_summary(rows),
        sheets=[_sheet(codes, carbon, units), notes.origins_sheet(curves, origins)],
        charts=curve_charts(codes, carbon, units),
        figure_name="curve",
        notes=notes.method_notes(),
    )


def _sheet(codes: Sequence[str], carbon: dict[str, Floats], units: Units) -> Sheet:
    ages = carbon["nep"].shape[1]
    names = (*WHOLE, "total_stock", *FLOWS, "nep")
    frame = pd.DataFrame(
        {
            "code": np.repeat(np.array(codes, object), ages),
            "age": np.tile(np.arange(ages), len(codes)),
            **in_units({name: carbon[name].ravel() for name in names}, units),
        }
    )
    return Sheet("curve", "Carbon by age", frame, in_report=False)


def _described(total: Floats, nep: Floats, units: Units) -> tuple[list[tuple], str]:
    """Rows of the summary, and the end of a sentence."""
    total, nep = total * units.stock_per_mg_ha, nep[1:] * units.flux_per_mg_ha_yr
    least, peak = int(total.argmin()), int(nep.argmax())
    rows = [
        ("first_total_stock", total[0], units.stock),
        ("last_total_stock", total[-1], units.stock),
        ("least_total_stock", total[least], units.stock),
        ("least_total_stock_age", least, "years"),
        ("mean_nep", nep.mean(), units.flux),
        ("peak_nep", nep[peak], units.flux),
        ("peak_nep_age", peak + 1, "years"),
    ]
    text = f"goes from {figures(total[0])} {typeset(units.stock)} at age 0"
    if least < len(nep) and figures(total[least]) != figures(total[0]):
        text += f" down to {figures(total[least])} at age {least}, and then"
    text += f" to {figures(total[-1])} at age {len(nep)}."
    if nep[peak] > 0:
        fastest = f"{figures(nep[peak], 2)} {typeset(units.flux)}"
        text += f" It grows fastest at age {peak + 1}, by {fastest}."
    return rows, text
