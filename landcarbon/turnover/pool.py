"""`landcarbon turnover pool`: one pool's turnover time from one radiocarbon value."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from landcarbon.core.declarations import option_name
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.option_values import checked_number
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.turnover import findings as shared
from landcarbon.turnover.charts import pool_chart
from landcarbon.turnover.inputs.atmosphere import read_atmosphere
from landcarbon.turnover.inputs.declared import C14_AGE_RANGE, D14C_RANGE, FRACTION_MODERN_RANGE
from landcarbon.turnover.inputs.samples import Samples, read_samples
from landcarbon.turnover.options import PoolOptions
from landcarbon.turnover.science.ages import TURNOVER_YEARS, Answer, pool_d14c, pool_turnovers
from landcarbon.turnover.science.radiocarbon import Record, d14c_from

_MOST_DESCRIBED = 6
# The range of each form, and the greatest standard deviation.
_LIMITS = {
    "d14c": (D14C_RANGE, 500),
    "fraction_modern": (FRACTION_MODERN_RANGE, 0.5),
    "c14_age": (C14_AGE_RANGE, 1e4),
}
_NO_ANSWER = Answer(math.nan, math.nan, math.nan)
_NOTES = [
    "The pool is taken as well mixed and at steady state: dF/dt = k·F_air − (k + λ)F, with the "
    "turnover time 1/k. Bulk soil is a mixture of fast and slow carbon, for which one pool "
    "overstates the turnover time of most of the flux; `landcarbon turnover calibrate` fits two.",
    "Intervals are 95%, from the measurement's standard deviation alone.",
]


def pool_findings(run: Run[PoolOptions]) -> Findings:
    options = run.options
    forms = {
        "d14c": options.d14c,
        "fraction_modern": options.fraction_modern,
        "c14_age": options.c14_age,
    }
    given = {form: value for form, value in forms.items() if value is not None}
    if len(given) + (options.observations is not None) != 1:
        raise InputError("Give one of --d14c, --fraction-modern, --c14-age and --observations.")
    if options.observations is None:
        samples = _one_sample(*given.popitem(), options.sd, options.year)
    elif options.sd is not None or options.year is not None:
        raise InputError(
            "With --observations, the year and d14c_sd are columns of the table. For one value in "
            "all rows, write --column observations.year=1995 or --column d14c_sd=5."
        )
    else:
        samples = read_samples(options.observations, run.tables)
    lag = checked_number(options.lag_years, "--lag-years", 0, 1000)
    air = read_atmosphere(options.atmosphere, options.hemisphere, run.tables, samples.dates.max())
    air.require(
        samples.dates,
        samples.origin if options.observations is None else "A sample",
        "--atmosphere",
    )

    measured = list(zip(samples.names, samples.dates, samples.d14c, samples.sd, strict=True))
    answers = [pool_turnovers(air, value, error, date, lag) for _, date, value, error in measured]
    if unmatched := [index for index, found in enumerate(answers) if not found]:
        reason = _why_none(air, samples, unmatched[0], lag)
        if len(unmatched) == len(samples):
            raise InputError(f"No turnover time fits. {reason}")
        warn(f"No turnover time fits {listing(samples.names[i] for i in unmatched)}. {reason}")

    frame = pd.DataFrame(
        {
            "name": name,
            "year": date,
            "d14c": value,
            "answer": number if found else 0,
            "turnover_years": answer.years,
            "turnover_years_low": answer.low,
            "turnover_years_high": answer.high,
            "decay_per_yr": 1 / answer.years,
            "remark": "" if answer.is_exact else "reached only within the error",
        }
        for (name, date, value, _), found in zip(measured, answers, strict=True)
        for number, answer in enumerate(found or [_NO_ANSWER], 1)
    )
    rows = [
        (name, f"turnover_{number}", answer.years, "years", answer.low, answer.high)
        for name, found in zip(samples.names, answers, strict=True)
        for number, answer in enumerate(found or [_NO_ANSWER], 1)
    ]
    curves = {date: pool_d14c(air, TURNOVER_YEARS, date, lag) for date in np.unique(samples.dates)}
    return Findings(
        title="Turnover of one pool",
        answer=_sentences(samples, answers),
        summary=value_summary(rows),
        sheets=[Sheet("turnover", "Every turnover time that fits", frame)],
        charts=[pool_chart(TURNOVER_YEARS, curves, frame)],
        figure_name="turnover",
        notes=[*_NOTES, shared.air_note(air)],
    )


def _one_sample(form: str, measured: float, sd: float | None, year: float | None) -> Samples:
    if year is None:
        raise InputError("Give the year of sampling with --year.")
    date, (limits, most_sd) = shared.date_of(year, "--year"), _LIMITS[form]
    value = checked_number(measured, option_name(form), *limits)
    spread = math.nan if sd is None else checked_number(sd, "--sd", 0, most_sd)
    if form == "d14c" and 0 < value < FRACTION_MODERN_RANGE[1] and value % 1:
        warn(f"--d14c {value:g} was taken as per mil. Did you mean --fraction-modern?")
    d14c, shifted = d14c_from(form, np.array([[value], [value + spread]]), date)
    return Samples(np.array([date]), d14c, abs(shifted - d14c), ("sample",), "--year")


def _why_none(air: Record, samples: Samples, index: int, lag: float) -> str:
    date, value = samples.dates[index], samples.d14c[index]
    curve = pool_d14c(air, TURNOVER_YEARS, date, lag)
    if value < curve.min():
        return f"At {value:.0f}‰ the carbon is too old for radiocarbon."
    return (
        f"In {math.floor(date)} one pool can reach at most {curve.max():.0f}‰, not {value:.0f}‰. "
        "Check the year and the unit; if the carbon aged in living plants, give --lag-years."
    )


def _sentences(samples: Samples, answers: list[list[Answer]]) -> list[str]:
    def worded(answer: Answer) -> str:
        interval = f" ({figures(answer.low)} to {figures(answer.high)})" * (answer.high > 0)
        return f"{figures(answer.years)} years{interval}"

    sentences = [
        f"{name}: {value:.0f}‰ in {math.floor(date)} fits a turnover time of "
        f"{' or '.join(map(worded, found))}."
        for name, date, value, found in zip(
            samples.names, samples.dates, samples.d14c, answers, strict=True
        )
        if found
    ]
    if len(sentences) > _MOST_DESCRIBED:
        sentences = [f"{counted(len(sentences), 'sample')} fit one pool."]
    if any(len(found) > 1 for found in answers):
        sentences.append(
            "Radiocarbon cannot choose between the answers for one sample. The pool's stock over "
            "its input can, and so can a sample from another year."
        )
    return sentences
