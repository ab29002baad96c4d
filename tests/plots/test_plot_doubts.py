"""Columns that would change a plot's carbon are spoken of, and one run tells all it can."""

import pandas as pd
import pytest
from plot_sheets import summarize
from scenes import warned, written

import landcarbon
from landcarbon import InputError

TREES = "plot,species,dbh_cm,plot_area_m2"


def run(folder, text, kind="trees", **options):
    return landcarbon.summarize_plots(**{kind: written(folder, text)}, report=False, **options)


def test_the_faults_of_header_and_rows_come_in_one_run(tmp_path):
    text = (
        "plot,Survey,genus,species,Dbh,baf_ft2_ac\nA,2005,Abies,balsamea,8,20\n"
        "A,2012,Abies,balsamea,9,20\nA,2012,Abies,balsamea,,20\n"
    )
    with pytest.raises(landcarbon.InputError) as refusal:
        run(tmp_path, text)
    for option in ("dbh_in=Dbh", "--where Survey=2012", "incomplete", "species=genus+species"):
        assert option in str(refusal.value)
    result = run(
        tmp_path,
        text,
        column={"dbh_in": "Dbh", "species": "genus+species"},
        where={"Survey": 2012},
        leave_out=["incomplete"],
        equations="jenkins-equations",
    )
    assert result.tables["plots"]["basal_area_m2_ha"][0] == pytest.approx(20 * 0.229568, 1e-5)


def test_a_lacking_plot_may_be_a_column_that_is_read_already(tmp_path):
    with pytest.raises(landcarbon.InputError, match="Its columns are: core_id"):
        run(tmp_path, "core_id,top_cm,bottom_cm,carbon_percent\na,0,10,2\n", "horizons")


@pytest.mark.parametrize(
    ("more", "rows", "said"),
    [
        ("decay_class,TREE_ALIVE", ["12,100,2,0", "13,100,,0", "14,100,,1"], "TREE_ALIVE:0=?,1=?"),
        ("height,tree_height", ["12,100,9,11", "13,100,9,12"], "height_m=tree_height"),
        ("In_Plot", ["12,100,TRUE", "13,100,FALSE"], "outside their plots"),
        ("TreeNum,M", ["12,100,1,1", "20,100,2,1", "12.4,100,1,2", "21,100,2,2"], "visit=M"),
        ("dbh_unit", ["12,100,in"], "dbh_unit says in"),
    ],
)
def test_a_column_that_would_change_the_trees_is_spoken_of(tmp_path, more, rows, said):
    text = "\n".join([f"{TREES},{more}", *(f"A,black spruce,{row}" for row in rows)])
    assert warned(run(tmp_path, text), said)


def test_trees_numbered_within_quarters_are_no_second_visit(tmp_path):
    rows = ["12,100,1,1", "20,100,2,1", "18,100,1,2", "9,100,2,2"]
    text = "\n".join([f"{TREES},TreeNum,Q", *(f"A,black spruce,{row}" for row in rows)])
    assert not warned(run(tmp_path, text), "visit")


def test_a_girth_is_not_a_diameter_unsaid(tmp_path):
    text = "plot,species,girth_cm,plot_area_m2\nA,black spruce,31.4159,100\n"
    assert warned(run(tmp_path, text, column={"dbh_cm": "girth_cm"}), "girth_cm*1/3.14159")
    result = run(tmp_path, text, column={"dbh_cm": "girth_cm*1/3.14159"})
    assert result.tables["plots"]["mean_dbh_cm"][0] == pytest.approx(10)
    assert not warned(result, "girth")


def test_a_density_of_carbon_gives_the_bulk_density(tmp_path):
    text = (
        "plot,top_cm,bottom_cm,fraction_carbon,Carbon density (gC/cm3),CRF\n"
        "A,0,15,0.09,0.04,5\nA,15,30,0.08,0.03,5\n"
    )
    result = run(tmp_path, text, "horizons")
    assert result.tables["plots"]["total_stock"][0] == pytest.approx(15 * (4 + 3))
    assert warned(result, "CRF", "coarse fragments")


def test_a_slice_with_no_carbon_does_not_make_a_floor_unsaid(tmp_path):
    text = (
        "plot,top_cm,bottom_cm,carbon_percent,bulk_density_g_cm3\n"
        "A,0,10,30,0.1\nA,10,12,,0.1\nA,12,60,30,0.1\n"
    )
    assert warned(run(tmp_path, text, "horizons", depth=20), "parts this forest floor")
    filled = run(tmp_path, text, "horizons", depth=20, fill_gaps=True)
    assert filled.tables["plots"]["total_stock"][0] == pytest.approx(20 * 30 * 0.1)


def test_litter_with_a_tare_and_unread_parts_is_spoken_of(tmp_path):
    text = "plot,part,BagTare_g,dry_mass_g,area_m2,days\nA,leaf,7,40,1,365\nA,twig,7,9,1,365\n"
    result = run(tmp_path, text, "litterfall")
    assert warned(result, "BagTare_g")
    assert warned(result, "counts as another collection")


@pytest.mark.parametrize("name", ["cohort", "Y0"])
def test_years_that_need_not_be_visits_only_draw_a_warning(tmp_path, name):
    rows = ["12,100,1950", "20,100,1950", "18,100,1950", "9,100,1981"]
    result = run(tmp_path, "\n".join([f"{TREES},{name}", *(f"A,black spruce,{r}" for r in rows)]))
    assert result.tables["plots"]["stems_ha"][0] == pytest.approx(400)
    assert warned(result, name, "several visits")


def test_two_like_lists_of_trees_are_visits_under_any_name(tmp_path):
    rows = ["12,100,2005", "20,100,2005", "13,100,2012", "21,100,2012"]
    with pytest.raises(landcarbon.InputError, match="--where Jahr=2012"):
        run(tmp_path, "\n".join([f"{TREES},Jahr", *(f"A,black spruce,{r}" for r in rows)]))


def test_israd_keeps_its_entry(tmp_path):
    text = "entry_name,site_name,pro_name,lyr_top,lyr_bot,lyr_c_org\nE,S,P,0,20,2\n"
    assert run(tmp_path, text, "horizons").tables["plots"]["entry_name"][0] == "E"


def test_every_depth_that_is_no_range_is_named_at_once(tmp_path):
    text = "plot,depth_range_cm,carbon_percent\nA,0-15,2\nA,270,1\nB,>100,1\n"
    with pytest.raises(landcarbon.InputError, match=r"270=\?-\?,>100=\?-\?"):
        run(tmp_path, text, "horizons")


def test_a_workbook_that_is_named_csv_is_read(tmp_path):
    core = {"plot": ["PK"], "top_cm": 0, "bottom_cm": 10, "carbon_percent": 2, "bd_g_cm3": 1}
    pd.DataFrame(core).to_excel(tmp_path / "soil.xlsx", index=False)
    path = (tmp_path / "soil.xlsx").rename(tmp_path / "soil.csv")
    result = landcarbon.summarize_plots(horizons=path, report=False)
    assert result.tables["plots"]["total_stock"][0] == pytest.approx(20)


def test_the_same_trees_on_near_dates_are_not_added(tmp_path):
    rows = ["12,100,1,2019-05-24", "12.1,100,1,2019-06-05", "20,100,2,2019-05-24"]
    rows += ["20.1,100,2,2019-06-05"]
    text = "\n".join([f"{TREES},tag,date", *(f"A,black spruce,{row}" for row in rows)])
    with pytest.raises(landcarbon.InputError, match="visit=date"):
        run(tmp_path, text)
    plots = run(tmp_path, text, column={"visit": "date"}).tables["plots"]
    assert list(plots["stems_ha"]) == pytest.approx([200, 200])


def test_two_unused_columns_of_one_name_do_no_harm(tmp_path):
    text = f"{TREES},flag,flag\nA,black spruce,12,100,a,b\nA,black spruce,14,100,c,d\n"
    assert run(tmp_path, text).tables["plots"]["stems_ha"][0] == pytest.approx(200)


def test_an_owners_stocks_are_offered_as_a_check(tmp_path):
    text = "plot,top_cm,bottom_cm,carbon_percent,bd_g_cm3,Carbon stocks\nA,0,100,2,1,90\n"
    assert warned(run(tmp_path, text, "horizons"), "reported_mg_ha=Carbon stocks")
    result = run(tmp_path, text, "horizons", column={"reported_mg_ha": "Carbon stocks"})
    assert warned(result, "differs by over 1%")


@pytest.mark.parametrize(("numbers", "advice"), [("1234", "pit=COLUMN"), ("1212", "pit=N")])
def test_a_sample_number_is_not_offered_as_the_pit(tmp_path, numbers, advice):
    depths = ["0,10", "10,20", "20,30", "20,30"]
    if numbers == "1212":
        depths = ["0,10", "0,10", "10,20", "10,20"]
    rows = [f"{plot},{d},2,{n}" for plot in "AB" for d, n in zip(depths, numbers, strict=True)]
    with pytest.raises(landcarbon.InputError, match=advice):
        run(tmp_path, "\n".join(["plot,top_cm,bottom_cm,carbon_percent,N", *rows]), "horizons")


def test_a_tare_is_taken_off_only_when_it_is_declared():
    floor = pd.DataFrame({"plot": "A", "quadrat": [1, 2, 3], "tare_g": [7, 9, 7]})
    floor = floor.assign(dry_mass_g=[307, 609, 6.9], area_m2=1, carbon_percent=50)
    gross = summarize(floor=floor)
    assert warned(gross, "--column floor.tare_g=tare_g")
    assert gross.tables["plots"]["total_stock"][0] == pytest.approx(922.9 / 3 / 200)
    net = summarize(floor=floor, column={"tare_g": "tare_g"})
    assert net.tables["plots"]["total_stock"][0] == pytest.approx(900 / 3 / 200)
    assert warned(net, "tare exceeds") and not warned(net, "Nothing was taken off")
    with pytest.raises(InputError, match="the tare is empty"):
        summarize(floor=floor.assign(tare_g=[7, None, 7]), column={"tare_g": "tare_g"})


def test_rows_with_no_date_can_be_left_out():
    warmth = [5, 10, 15, 20, 12]
    readings = pd.DataFrame({"plot": "A", "temperature_c": warmth})
    readings["date"] = ["2024-04-01", "2024-05-01", "2024-06-01", "2024-07-01", "NA"]
    readings["respiration_g_c_m2_day"] = [1, 2, 4, 8, 50]
    traps = pd.DataFrame({"plot": "A", "dry_mass_g": [400, 9], "area_m2": 1, "carbon_percent": 50})
    traps = traps.assign(start=["2022-01-01", ""], end=["2023-01-01", "2024-01-01"])
    for given in ({"respiration": readings}, {"litterfall": traps}):
        with pytest.raises(InputError, match=r"(?s)has no date.*--leave-out incomplete"):
            summarize(**given)
    result = summarize(respiration=readings, litterfall=traps, leave_out="incomplete")
    assert result.tables["plots"]["litterfall"][0] == pytest.approx(2, rel=1e-3)
    assert result.tables["respiration_fits"]["q10"][0] == pytest.approx(4)


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("wood", {"diameter_cm": 20, "transect_length_m": 30, "decay_class": 2}),
        ("floor", {"dry_mass_g": 200, "area_m2": 1, "carbon_percent": 50}),
        ("respiration", {"date": "2024-06-01", "temperature_c": 9, "respiration_g_c_m2_day": 2}),
    ],
)
def test_a_numbered_level_above_the_plot_is_spoken_of(kind, columns):
    rows = pd.DataFrame({"Rep": [1, 2] * 4, "plot": [1, 1, 2, 2] * 2, **columns})
    assert warned(summarize(**{kind: rows}), "Rep is not used", f"--column {kind}.site=Rep")
    assert len(summarize(**{kind: rows}, column={f"{kind}.site": "Rep"}).tables["plots"]) == 4
    assert not warned(summarize(**{kind: rows.rename(columns={"Rep": "Month"})}), "sites within")
    within = rows[[*rows.columns[1:], "Rep"]]
    assert not warned(summarize(**{kind: within}), "sites within")


def test_the_join_that_a_plot_list_asks_for_serves_every_sheet():
    listed = pd.DataFrame({"Cluster": [1, 2], "plot": 1, "plot_area_m2": 400})
    given = {"plots": listed, "trees": listed.assign(species="jack pine", dbh_cm=12, height_m=11)}
    with pytest.raises(InputError, match=r"--column plot=COLUMN\+plot"):
        summarize(**given)
    assert len(summarize(**given, column={"plot": "Cluster+plot"}).tables["plots"]) == 2
    with pytest.raises(InputError, match=r"(?s)No plot of .*'1/1'.*trees.plot=COLUMN"):
        summarize(**given, column={"plots.plot": "Cluster+plot"})
