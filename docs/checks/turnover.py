"""FORCLIM-D beside Perruchoud et al. (1999), and a moss profile beside Rapalee et al. (1998)."""

from pathlib import Path

from check import Check

import landcarbon
from landcarbon.turnover.inputs.sites import read_site

TITLE = "Turnover from radiocarbon (Perruchoud et al. 1999)"
FIELD_TITLE = "Radiocarbon of two forest soils (as printed by Perruchoud et al. 1999)"
MISPRINTS = {
    "Perruchoud et al. (1999)": [
        "Appendix A gives radiocarbon's decay rate as 8,267 per year. It is 1/8,267.",
        "The abstract says that bypassing litter overstates turnover. The rate rises; the "
        "time falls.",
        "The turnover time of living wood is not printed. We infer 10 years.",
        "Table 5's default foliar ξ, 0.51, lies outside its own range of 0.06 to 0.50.",
    ]
}
_OTHER_AIR = "The paper's record of the air, Enting's, was not to be had; this uses Graven's."


def checks(data: Path) -> list[Check]:
    graven = data / "atmosphere" / "d14c_graven2017.csv"
    return [
        *_turnover_times(),
        *_observations(graven),
        *_budget(graven),
        *_calibration(graven),
        *_fertilisation(data / "atmosphere" / "co2_is92a.csv"),
        *_moss(data / "boreas" / "layers.csv", graven),
    ]


def _turnover_times() -> list[Check]:
    rows = []
    for site, bypass, published in (
        ("meathop-5cm", False, (11, 1560)),
        ("meathop-15cm", False, (23, 3340)),
        ("meathop-20cm", False, (25, 3570)),
        ("meathop-5cm", True, (5, 712)),
        ("meathop-20cm", True, (10, 1421)),
        ("haumattli", False, (8, 1178)),
        ("haumattli-adjusted", False, (7, 1006)),
    ):
        summary = landcarbon.simulate_turnover(site=site, bypass_litter=bypass).summary
        for pool, years in zip(("fast", "slow"), published, strict=True):
            row = summary.set_index("variable").loc[f"{pool}_turnover"]
            rows.append(
                Check(
                    row["name"],
                    years,
                    row["value"],
                    True,
                    group=f"Turnover of {pool} humus (years)",
                )
            )
    decay = read_site("haumattli").soil.litter[0].decay_per_yr
    return [*rows, Check("Foliar decay at AET 595 mm, lignin 0.24 (per year)", 0.54, decay, True)]


def _observations(graven: Path) -> list[Check]:
    rows = []
    for site, is_independent, note in (
        ("meathop-5cm", False, "The paper's constants were fitted to these."),
        ("meathop-15cm", True, ""),
        ("haumattli", True, ""),
        ("haumattli-adjusted", False, "The paper adjusted the inputs to fit these."),
    ):
        result = landcarbon.simulate_turnover(site=site, atmosphere=graven)
        where = {"in_the_field": True, "group": f"{result.summary['name'][0]}: Δ¹⁴C (‰)"}
        for row in result.tables["observations_fitted"].itertuples():
            rows.append(
                Check(f"{int(row.year)}", row.d14c, row.model_d14c, is_independent, note, **where)
            )
        if site == "meathop-5cm":
            rmse = result.summary.set_index("variable")["value"]["rmse"]
            rows.append(Check("RMSE", 26.2, rmse, False, _OTHER_AIR, **where))
    return rows


def _budget(graven: Path) -> list[Check]:
    result = landcarbon.simulate_turnover(site="meathop-20cm", atmosphere=graven)
    history = result.tables["radiocarbon"].set_index("year")
    held, gap = history["inventory_1e12_atoms_m2"], history["disequilibrium_d14c"]
    rise = result.summary.set_index("variable")["value"]["inventory_rise_january_1965_1989"]
    dates = (
        "The paper gives no days, and we chose 1 January, which matches. From mid-year to "
        f"mid-year it is {held[1989] - held[1965]:.0f}."
    )
    atoms, air = "¹⁴C inventory (10¹² atoms/m²)", "Air minus respired Δ¹⁴C"
    years = gap.loc[1964:].lt(0).idxmax() - 1964
    return [
        Check("In 1950", 322, held[1950], True, group=atoms),
        Check("At its peak", 385, held.max(), True, group=atoms),
        Check("Rise from 1965 to 1989", 33, rise, False, dates, group=atoms),
        Check("At its peak (‰)", 604.3, gap.max(), True, _OTHER_AIR, group=air),
        Check("Years from 1964 until negative", 1982 - 1964, years, True, _OTHER_AIR, group=air),
        Check("In 1990 (‰)", -48.5, gap[1990], True, _OTHER_AIR, group=air),
    ]


def _calibration(graven: Path) -> list[Check]:
    result = landcarbon.calibrate_turnover(site="meathop-5cm", atmosphere=graven)
    found = result.summary.set_index("variable")
    note = "The paper does not print the bounds of its search. Ours allow any ξ up to 1."
    group = "Calibrated at Meathop, with Table 5's ranges within 30‰"
    rows = [Check("Least RMSE (‰)", 26.2, found["value"]["rmse"], False, note, group=group)]
    for name, published in (
        ("foliar_humified", (0.06, 0.50)),
        ("root_humified", (0.27, 0.90)),
        ("slow_transfer", (0.0018, 0.0887)),
        ("fast_share", (0.38, 0.74)),
    ):
        for end, value in zip(("low", "high"), published, strict=True):
            rows.append(Check(f"`{name}`, {end}", value, found[end][name], False, group=group))
    return rows


def _fertilisation(is92a: Path) -> list[Check]:
    tables = landcarbon.simulate_turnover(
        site="meathop-20cm", co2=is92a, area_ha=13.2e8, area_stock_mg_ha=50
    ).tables
    gains = tables["sequestration"].set_index("to_year")
    percent = gains["gain_percent"]
    group = "Gain under IS92a"
    return [
        *(
            Check(f"By {year} (%)", published, percent[year], True, group=group)
            for year, published in ((2000, 5.1), (2050, 11.7), (2100, 19.9))
        ),
        Check(
            "Cold deciduous forests by 2100 (Gt C)",
            13.1,
            gains["gain_mg"][2100] / 1e9,
            True,
            group=group,
        ),
    ]


def _moss(layers: Path, graven: Path) -> list[Check]:
    result = landcarbon.fit_profile(layers=layers, profile="NSA_OBSP9S", atmosphere=graven)
    return [
        Check(
            quantity,
            published,
            row.value,
            True,
            f"The 95% interval is {row.low:.3g} to {row.high:.3g}",
            group="One moss profile, NSA_OBSP9S (Trumbore and Harden 1997, in ISRaD), beside the "
            "whole sphagnum stands of Rapalee et al. (1998). Its 38 years are too few to "
            "show decay",
        )
        for row, (quantity, published) in zip(
            result.summary.itertuples(),
            (("I (kg C/m²/yr)", 0.06), ("k (per year)", 0.008)),
            strict=False,
        )
    ]
