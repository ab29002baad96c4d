"""Records of the air, site files and samples."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scenes import written

import landcarbon
from landcarbon import InputError, LandcarbonWarning
from landcarbon.core.constants import builtin_text
from landcarbon.core.tables.reader import TableReader
from landcarbon.turnover.calibration import fit_curves
from landcarbon.turnover.inputs import samples
from landcarbon.turnover.inputs.atmosphere import read_atmosphere, read_co2
from landcarbon.turnover.inputs.sites import read_site


def read_samples(source):
    return samples.read_samples(source, TableReader())


@pytest.mark.parametrize(
    ("zone", "column"), [("north", "NH"), ("tropics", "Tropics"), ("south", "SH")]
)
def test_the_builtin_air_is_as_near_to_the_record_as_it_says(real_data, zone, column):
    path = real_data / "atmosphere" / "d14c_graven2017.csv"
    record = pd.read_csv(path, index_col=0)[column]
    assert read_atmosphere(path, zone).values.tolist() == record.tolist()
    errors = (read_atmosphere(None, zone).at(record.index) - record).loc[1950:]
    rms = np.sqrt((errors**2).mean())
    assert rms < 15
    assert rms == pytest.approx(
        tomllib.loads(builtin_text("atmosphere"))[zone]["rms_error"], abs=0.05
    )


def test_the_builtin_co2_follows_its_records(real_data):
    curve = read_co2()["IS92a"]
    for file, column, years in (
        ("co2_rcp.csv", "RCP45", slice(1765, 1990)),
        ("co2_is92a.csv", "IS92a", slice(1990, 2100)),
    ):
        record = pd.read_csv(real_data / "atmosphere" / file, index_col=0)[column].loc[years]
        assert np.abs(curve.at(record.index + 0.5) - record).max() < 3


def test_the_script_refits_the_builtin_curves(real_data):
    files = ("d14c_graven2017.csv", "co2_rcp.csv", "co2_is92a.csv", "d14c_hua2022_nh1.csv")
    refitted = fit_curves(*(real_data / "atmosphere" / file for file in files))
    assert tomllib.loads(refitted) == tomllib.loads(builtin_text("atmosphere"))


def test_published_records_are_read_as_they_are(real_data):
    folder = real_data / "atmosphere"
    hua = pd.read_csv(folder / "d14c_hua2013_nh1.csv")
    with pytest.warns(LandcarbonWarning, match="begins in 1950"):
        air = read_atmosphere(folder / "d14c_hua2013_nh1.csv")
    assert air.at(hua["Year.AD"]) == pytest.approx(hua["mean.Delta14C"])
    # The record has both forms, which checks the conversion between them.
    converted = read_atmosphere(hua[["Year.AD", "mean.F14C"]]).at(hua["Year.AD"])
    assert converted == pytest.approx(hua["mean.Delta14C"], abs=0.3)
    with pytest.raises(InputError, match="1950 to 2009"):
        landcarbon.simulate_turnover(site="haumattli", atmosphere=hua, start=1940)

    assert list(read_co2(folder / "co2_rcp.csv")) == ["RCP3PD", "RCP45", "RCP6", "RCP85"]
    result = landcarbon.simulate_turnover(site="meathop-20cm", co2=folder / "co2_is92a.csv")
    gain = result.tables["fertilisation"].set_index("year")["gain_percent"]
    assert gain[[2000, 2050, 2100]].tolist() == pytest.approx([5.1, 11.5, 19.7], abs=0.3)
    assert "begins in 1970" in result.warnings[0]


def test_years_far_beyond_the_record_are_refused_until_one_reaches_them(tmp_path):
    with pytest.raises(InputError, match=r"2050.*1850 to 2019.*--atmosphere"):
        landcarbon.simulate_turnover(site="haumattli", until=2050)
    recent = written(tmp_path, "year,d14c\n2016,12\n2020,0\n2024,-10\n")
    result = landcarbon.estimate_turnover(d14c=40, year=2024, atmosphere=recent)
    assert len(result.summary) == 2
    with pytest.raises(InputError, match="no Δ14C of the air from 2020 to 2030"):
        read_atmosphere(written(tmp_path, "year,d14c\n2030,-20\n2031,-22\n"))


def test_a_short_record_still_serves_the_papers_sites(tmp_path):
    recent = written(tmp_path, "year,d14c\n2016,12\n2020,0\n2024,-10\n")
    result = landcarbon.simulate_turnover(site="haumattli", atmosphere=recent)
    assert len(result.tables["observations_fitted"]) == 4
    assert result.tables["radiocarbon"]["year"].tolist() == list(range(2016, 2025))


def test_a_calibration_curve_joins_a_modern_record(tmp_path):
    curve = written(
        tmp_path,
        "## A made-up curve, in the layout of IntCal\n## second line\n"
        "# CAL BP, 14C age,Sigma,Delta 14C,Sigma\n#      , YR BP  ,YR BP,per mil  ,per mil\n"
        "5000,4400,20,60.0,2.0\n1000,1100,10,-15.0,1.0\n0,199,11,-24.5,1.3\n",
        "curve.14c",
    )
    modern = pd.DataFrame({"year": [1945.5, 1950.5, 1955.5], "d14c": [-22, -25, -8]})
    air = read_atmosphere([curve, modern])
    assert air.dates.tolist() == [-3050, 950, 1945.5, 1950.5, 1955.5]
    assert air.values.tolist() == [60, -15, -22, -25, -8]


def test_monthly_co2_with_comments_and_gaps(tmp_path):
    text = "# notes\nyear,month,average,unc\n2000,1,370,1\n2000,7,-99.99,1\n2001,1,372,1\n"
    (path,) = read_co2(written(tmp_path, text)).values()
    assert path.dates[-2:] == pytest.approx([2000 + 1 / 24, 2001 + 1 / 24])
    assert path.values[-2:].tolist() == [370, 372]


def test_a_column_of_remarks_is_no_co2_path(tmp_path):
    with pytest.warns(LandcarbonWarning, match="not used: Remarks"):
        paths = read_co2(written(tmp_path, "year,a,Remarks,b\n1765,278,ice,278\n2100,500,,900\n"))
    assert list(paths) == ["a", "b"]


def test_fractions_modern_under_the_wrong_name_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"(?s)line 3.*fraction_modern=d14c"):
        read_atmosphere(written(tmp_path, "year,d14c\n1850,1.0\n1970,1.53\n"))
    with pytest.raises(InputError, match="looks like fraction modern"):
        read_samples(written(tmp_path, "year,d14c\n1990,1.12\n1995,1.08\n"))


def test_samples_in_either_form_and_with_dates(tmp_path):
    text = (
        "Sample,Date,Δ14C (‰),F14C,F14C sd\n"
        "a,1995-07-02,150,,\nb,2000-01-01,,1.1,0.004\nc,2001-01-01,,,\n"
    )
    with pytest.warns(LandcarbonWarning, match="line 4"):
        samples = read_samples(written(tmp_path, text))
    assert samples.names == ("a", "b")
    assert samples.dates == pytest.approx([1995.5, 2000], abs=0.002)
    decayed = np.exp(-50 / 8267)
    assert samples.d14c == pytest.approx([150, 1000 * (1.1 * decayed - 1)], abs=0.01)
    assert samples.sd[1] == pytest.approx(4 * decayed, rel=1e-5)
    with pytest.raises(InputError, match=r"line 2.*like 1995-08-31"):
        read_samples(written(tmp_path, "date,d14c\n01/02/95,150\n"))
    with pytest.warns(LandcarbonWarning, match="the year is used"):
        assert read_samples(written(tmp_path, "date,d14c\n01/02/1995,150\n")).dates == [1995.5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("humus_stock_mg_ha =", "humus_stock =", "Did you mean humus_stock_mg_ha"),
        ("value = 0.24", "value = 24", "at most 1"),
        ("value = 595", "value = 50", "outside the range of the equation"),
        ('kind = "root"', 'kind = "moss"', "foliar, root, wood"),
        ("164, 125]", "164]", "3 values for 4 years"),
        ("[observations]", "[humus]\nslow_transfer = 0.9\n[observations]", "times as fast"),
        ("[litter.twigs]", "[litter.fast_humus]", "another pool"),
    ],
)
def test_a_faulty_site_is_explained(tmp_path, old, new, message):
    site = written(tmp_path, builtin_text("haumattli").replace(old, new), "site.toml")
    with pytest.raises(InputError, match=f"site.toml.*{re.escape(message)}"):
        read_site(site)


def test_an_unknown_site_lists_the_builtin_ones():
    with pytest.raises(InputError, match="meathop-5cm"):
        read_site("meathop")
