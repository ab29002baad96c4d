"""`landcarbon turnover pool`: one pool's turnover time from one radiocarbon value."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.option_values import checked_number
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.turnover import findings as shared
from landcarbon.turnover.charts import pool_chart
from landcarbon.turnover.inputs.atmosphere import D14C_RANGE, FRACTION_MODERN_RANGE, read_atmosphere
from landcarbon.turnover.inputs.samples import Samples, read_samples
from landcarbon.turnover.options import PoolOptions
from landcarbon.turnover.science.ages import TURNOVER_YEARS, Answer, pool_d14c, pool_turnovers
from landcarbon.turnover.science.radiocarbon import Record, d14c_from_fraction_modern

_MOST_DESCRIBED = 6
_NO_ANSWER = Answer(math.nan, math.nan, math.nan)
_NOTES = [
    "The pool is taken as well mixed and at steady state: dF/dt = k·F_air − (k + λ)F, with the "
    "turnover time 1/k. Bulk soil is a mixture of fast and slow carbon, for which one pool "
    "overstates the turnover time of most of the flux; `landcarbon turnover calibrate` fits two.",
    "Intervals are 95%, from the measurement's standard deviation alone.",
]


def pool_findings(run: Run[PoolOptions]) -> Findings:
    options = run.options
    if (
        sum(
            value is not None
            for value in (options.d14c, options.fraction_modern, options.observations)
        )
        != 1
    ):
        raise InputError("Give one of --d14c, --fraction-modern and --observations.")
    if options.observations is None:
        samples = _one_sample(options.d14c, options.fraction_modern, options.sd, options.year)
    elif options.sd is not None or options.year is not None:
        raise InputError("With --observations, give the year and d14c_sd as columns of the table.")
    else:
        samples = read_samples(options.observations)
    lag = checked_number(options.lag_years, "--lag-years", 0, 1000)
    air = read_atmosphere(options.atmosphere, options.hemisphere)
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


def _one_sample(
    d14c: float | None, fraction_modern: float | None, sd: float | None, year: float | None
) -> Samples:
    if year is None:
        raise InputError("Give the year of sampling with --year.")
    date = shared.date_of(year, "--year")
    if d14c is not None:
        value = checked_number(d14c, "--d14c", *D14C_RANGE)
        error = math.nan if sd is None else checked_number(sd, "--sd", 0, 500)
        if 0 < value < FRACTION_MODERN_RANGE[1] and value % 1:
            warn(f"--d14c {value:g} was taken as per mil. Did you mean --fraction-modern?")
    else:
        fraction = checked_number(fraction_modern, "--fraction-modern", *FRACTION_MODERN_RANGE)
        spread = math.nan if sd is None else checked_number(sd, "--sd", 0, 0.5)
        value, above = d14c_from_fraction_modern([fraction, fraction + spread], date)
        error = above - value
    return Samples(np.array([date]), np.array([value]), np.array([error]), ("sample",), "--year")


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
