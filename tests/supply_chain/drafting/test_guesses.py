"""Small exports, each with its totals worked out on paper. Rows are parted by `;` and cells by `,`."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from supply_chain.blocks.reading import read_mines
from supply_chain.blocks.summary import summarise
from supply_chain.drafting.draft import draft_model
from supply_chain.drafting.headings import words_of
from supply_chain.model.loading import parse_model

SHORT_TON = 0.90718474


class Drafted:
    def __init__(self, folder, table):
        (folder / "b.csv").write_text(table.replace(";", "\n") + "\n", encoding="utf-8")
        draft = draft_model(folder / "b.csv", folder)
        self.doubts = draft.doubts
        self.model = parse_model(draft.text, folder / "model.toml")
        summary = summarise(read_mines(self.model))
        self.warnings = summary.warnings
        mine = summary.as_dict()["mines"]["pit"]
        self.simulations = mine["simulations"]
        self.tonnes = mine["materials"]["ore"]["tonnes"]
        self.grades = mine["materials"]["ore"]["grades"]
        self.by_period = list(mine["tonnes_by_period"].values())
        assert draft.text.count("PLACEHOLDER, DOUBTFUL:") == len(draft.doubts)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("AuGrade (g/t)", "au grade gpt"),
        ("AUGRADEGPT", "au grade gpt"),
        ("Al2O3pct", "al2o3 pct"),
        ("Densité (t/m³)", "densite tm3"),
        ("LOI1000", "loi 1000"),
        ("CUOK", "cu ok"),
        ("stope", "stope"),
        ("COAST", "coast"),
    ],
)
def test_a_name_is_split_into_its_words(name, words):
    assert words_of(name) == tuple(words.split())


@pytest.mark.parametrize(
    ("metal", "grade", "factor"),
    [
        ("Au_mass", "Au_grade", 1),
        ("Au (oz)", "Au (g/t)", 1 / 31.1035),
        ("AUMETAL", "AUCUT", 1),
        ("au", "au_ok", 1),
        ("Contained Gold", "Gold", 1e-3),
        ("au_q", "au_estimado", 1e-3),
        ("Fino Au", "Ley Au", 1),
        ("Au_g", "Teneur Or", 1),
        ("Ouro contido", "teor", 1),
        ("Au_gt", "Au_ppm", 1),
    ],
)
def test_contained_metal_is_not_a_grade(tmp_path, metal, grade, factor):
    rows = ";".join(f"1,{t},{t * au * factor},{au}" for t, au in ((2000, 1.5), (1000, 0.5), (500, 3)))
    found = Drafted(tmp_path, f"period,tonnes,{metal},{grade};{rows}")
    assert (found.tonnes, found.grades, found.doubts) == (3500, {"au": pytest.approx(5000 / 3500)}, {})


@pytest.mark.parametrize(
    ("name", "cells", "grade", "doubted"),
    [
        ("Au_oz", (100, 50), {"au": 150 * 31.1034768 / 3000}, False),
        ("Cu (t)", (10, 5), {"cu": 0.5}, False),
        ("cu_lbs", (22_046.226, 11_023.113), {"cu": 0.5}, False),
        ("Au_metal", (3000, 1500), {"au": 1.5}, True),
        ("CuT", (0.6, 0.3), {"cu": 0.5}, False),
        ("au_oz", (0.06, 0.03), {"au": 0.05}, True),
    ],
)
def test_a_grade_is_worked_out_from_metal_alone(tmp_path, name, cells, grade, doubted):
    found = Drafted(tmp_path, f"period,{name},tonnes;1,{cells[0]},2000;1,{cells[1]},1000")
    assert (found.grades, bool(found.doubts)) == (pytest.approx(grade), doubted)


@pytest.mark.parametrize(
    ("names", "rows", "simulations", "fe", "doubted"),
    [
        ("fe,LOI425,LOI650,LOI1000", ("60,5,1,7", "50,4,2,8"), 1, 55, {"loi"}),
        ("fe,rec1,rec2,rec3", ("60,80,81,82", "50,83,80,81"), 1, 55, set()),
        ("fe,domain1,domain2", ("60,1,2", "50,2,1"), 1, 55, set()),
        ("fe,fe_38,fe_75,fe_150", ("60,61,59,60", "50,49,52,50"), 1, 55, set()),
        ("fe_p10,fe_p50,fe_p90", ("55,60,65", "45,50,55"), 1, 55, set()),
        ("fe1,fe2,mass1,mass2", ("60,40,75,25", "50,30,50,50"), 1, 47.5, {"fe"}),
        ("fe_1,fe_2", ("60,", ",50"), 1, 55, {"fe"}),
        ("fe,fe_1,fe_2", ("60,62,63", "50,47,48"), 1, 55, {"blocks"}),
        ("fe_1,fe_2,fe_3", ("40,50,60", "41,51,61"), 3, 50.5, {"blocks"}),
        ("fe,mn1,mn2,mn3", ("60,1,2,1", "50,2,1,2"), 3, 55, {"blocks"}),
        ("fe_1,fe_2,fe_3", ("60,52,59", "50,58,57"), 3, 56, set()),
        ("sim7_Fe,sim8_Fe,sim7_SiO2,sim8_SiO2", ("60,52,4,5", "50,58,6,7"), 2, 55, set()),
        ("fe_mean,fe_01,fe_02,fe_03", ("57,60,52,59", "55,50,58,57"), 3, 56, set()),
    ],
)
def test_numbered_columns_are_simulations_only_if_they_look_it(
    tmp_path, names, rows, simulations, fe, doubted
):
    found = Drafted(tmp_path, f"period,tonnes,{names};1,100,{rows[0]};1,100,{rows[1]}")
    assert (found.simulations, found.grades["fe"], set(found.doubts)) == (
        simulations,
        pytest.approx(fe),
        doubted,
    )


@pytest.mark.parametrize(("name", "doubted"), [("Run No", False), ("Realización", False), ("lauf", True)])
def test_simulations_in_rows_are_not_added_up(tmp_path, name, doubted):
    found = Drafted(tmp_path, f"id,{name},period,tonnes,cu;1,1,1,50,.4;2,1,1,70,.5;1,2,1,50,.6;2,2,1,70,.7")
    assert (found.simulations, found.tonnes, "sim" in found.doubts) == (2, 120, doubted)


@pytest.mark.parametrize(
    ("names", "cells", "tonnes", "doubted"),
    [
        *(
            (name, "2500", 2500, False)
            for name in ("tonn", "BLKTONS", "Tonelaje", "Massa (t)", "Masse sèche", "t")
        ),
        ("Mass (kg)", "2500000", 2500, False),
        ("kt", "2.5", 2500, False),
        ("Short Tons", "1000", 1000 * SHORT_TON, False),
        ("wet_t,dry_t,cu_tonnes,cost_per_tonne", "2700,2500,12,30", 2500, False),
        ("TMH,Humedad", "2000,10", 1800, False),
        ("WMT", "2000", 2000, True),
        ("ore_t,waste_t", "2000,500", 2500, True),
        ("ore_t,waste_t,total_t", "2000,500,2500", 2500, False),
        ("weight,vol,sg", "1.1,1000,2.5", 2500, False),
        ("tonnes,vol,sg", "2.5,1000,2.5", 2500, True),
        ("Volumen,Densidad", "1000,2500", 2500, False),
        ("Volume (m³),Density (lb/ft3)", "1000,162.3", 2599.8, False),
        ("volume,density", "20000,170", 1700 * SHORT_TON, True),
        ("Volume (ft3),Tonnage Factor", "25000,12.5", 2000 * SHORT_TON, False),
        ("volume,TF", "1000,0.4", 2500, False),
        ("XINC,YINC,ZINC,DENSITY", "10,10,5,3", 1500, False),
        ("EAST,NORTH,RL,_EAST,_NORTH,_RL,SG", "905,805,700,10,10,5,3", 1500, False),
        ("area,thickness,RD", "400,2.5,1.4", 1400, False),
        ("dx,dy,dz,sg,TOPO", "10,10,10,2.5,40", 1000, True),
        ("VOLCF,TF", "25000,12.5", 2000 * SHORT_TON, False),
        ("LOMTONNES", "2500", 2500, False),
        ("mass", "2500000", 2_500_000, True),
        ("gewicht", "2500", 2500, True),
    ],
)
def test_tonnes_are_found_under_other_names_and_units(tmp_path, names, cells, tonnes, doubted):
    found = Drafted(tmp_path, f"period,cu,{names};1,0.5,{cells}")
    assert (found.tonnes, found.grades) == (pytest.approx(tonnes, rel=1e-5), {"cu": 0.5})
    assert set(found.doubts) == ({"tonnes"} if doubted else set())


@pytest.mark.parametrize(
    ("name", "cells", "by_period", "doubted"),
    [
        ("Año", "2028|2027|2030", [2, 1, 0, 4], False),
        ("mine_yr", "28|27|29", [2, 1, 4], False),
        ("Période", "202801|202711|202712", [2, 4, 1], False),
        ("period", "012028|112027|122027", [2, 4, 1], False),
        ("month", "22028|122027|12028", [2, 4, 1], False),
        ("month", "022028|122027|999999", [2, 0, 1], True),
        ("Jahr", "2028|2027|2029", [2, 1, 4], False),
        ("mes", "2801|2711|2802", [2, 0, 1, 4], False),
        ("qtr", "20274|20281|20273", [4, 1, 2], False),
        ("week", "202752|202801|202751", [4, 1, 2], False),
        ("period", "20280101|20271001|20280401", [2, 1, 4], False),
        ("Fecha", "31/01/2028|31/12/2027|29/02/2028", [2, 1, 4], False),
        ("date", "2027-01-05|2027-01-20|2027-03-02", [3, 0, 4], True),
        ("date", "01/03/2027|01/02/2027|01/01/2028", [2, 1, 4], True),
        ("date", "2027-01-01|2027-02-01|9999-12-31", [1, 2], True),
        ("date", "46419|46388|46447", [2, 1, 4], True),
        ("Quarter", "Q1 2028|Q3 2027|Q4 2027", [2, 4, 1], False),
        ("period", "1Q28|4Q27|3Q28", [2, 1, 0, 4], False),
        ("month", "ene-28|dic-27|feb-28", [2, 1, 4], False),
        ("month", "2028-01|2027-12|2028-02", [2, 1, 4], False),
        ("period", "Year 10|Year 9|Unmined", [2, 1], False),
        ("period", "Y2|Y1Q2|Pre-strip", [4, 2, 1], True),
        ("period", "2|1|999", [2, 1], True),
        ("period", "2|1|-1", [2, 1], True),
        ("period", "2|1|unscheduled", [2, 1], False),
        ("year,month", "2028,1|2027,11|2027,12", [2, 4, 1], False),
        ("Year,Month", "2028,Jan|2027,Nov|2027,Dec", [2, 4, 1], False),
        ("year,period", "2028,3|2027,1|2027,2", [2, 4, 1], False),
        ("Année d'exploitation", "2|1|3", [2, 1, 4], False),
        ("period", "202704|202703|202801", [2, 1, 4], False),
        ("year,month", "2027,11|2027,10|2027,12", [2, 1, 4], False),
        ("NPVSYEAR", "2|1|3", [2, 1, 4], True),
        ("Mês", "nov/27|out/27|dez/27", [2, 1, 4], False),
        ("t", "2|1|3", [2, 1, 4], True),
        ("date", "01/03/2027|01/02/2027|0", [2, 1], True),
        ("tranche", "FY2028|FY2027|FY2029", [2, 1, 4], True),
        ("phase", "1|2|3", [7], True),
    ],
)
def test_periods_come_in_the_order_of_time(tmp_path, name, cells, by_period, doubted):
    rows = ";".join(f"{cell},{tonnes},0.5" for cell, tonnes in zip(cells.split("|"), (1, 2, 4), strict=True))
    found = Drafted(tmp_path, f"{name},tonnes,cu;{rows}")
    assert (found.by_period, set(found.doubts)) == (by_period, {"period"} if doubted else set())


@pytest.mark.parametrize("code", ["-1", "-0.01", "-99", "", "999", "99.99", "<0.01"])
def test_a_null_code_stays_out_of_the_mean_and_is_doubted(tmp_path, code):
    found = Drafted(tmp_path, f"period,tonnes,cu;1,999,0.6;1,999,0.9;1,999,{code}")
    assert (found.tonnes, found.grades, set(found.doubts)) == (2997, {"cu": pytest.approx(0.5)}, {"cu"})


def test_the_grade_that_pays_comes_first_and_each_has_its_unit(tmp_path):
    found = Drafted(tmp_path, "period,tonnes,Cu_ppm,Mo,Fe,Au (oz/t);1,9,40,35,61,0.0001;1,9,60,80,58,0.0002")
    assert list(found.model.grades.items()) == [("fe", "%"), ("cu", "ppm"), ("au", "oz/t"), ("mo", "ppm")]


def test_metal_is_told_by_its_size_where_all_blocks_weigh_the_same(tmp_path):
    found = Drafted(tmp_path, "period,tonnes,Cu_total,Cu_est;1,800,3.2,0.4;1,800,4.8,0.6")
    assert (found.grades, found.doubts) == ({"cu": pytest.approx(0.5)}, {})


def test_coal_is_paid_for_its_energy_and_its_ash_is_the_raw_coals(tmp_path):
    found = Drafted(
        tmp_path, "period,tons,Ash F1.40,Ash F1.50,Raw Ash,BTU;1,90,8,10,20,11000;1,90,7,9,16,12000"
    )
    assert list(found.grades.items()) == [("cv", 11_500), ("ash", 18)]


def test_a_repeated_impossible_value_is_a_code_but_one_nugget_is_not(tmp_path):
    coded = Drafted(tmp_path, "period,tonnes,au;1,50,1;1,50,4;1,50,8888;1,50,8888;1,50,8888")
    nugget = Drafted(tmp_path, "period,tonnes,au;1,50,1;1,50,2;1,50,3;1,50,194")
    assert (coded.grades, set(coded.doubts)) == ({"au": 1}, {"au"})
    assert (nugget.grades, nugget.doubts) == ({"au": 50}, {})


def test_many_numbered_columns_beside_a_grade_are_not_simulations(tmp_path):
    names = ",".join(f"size_{number}" for number in range(1, 13))
    found = Drafted(tmp_path, f"period,tonnes,cu,{names};1,50,0.4{',7' * 12};1,50,0.6{',9' * 12}")
    assert (found.simulations, found.doubts) == (1, {})


def test_a_density_of_an_unknown_name_is_found_by_its_values(tmp_path):
    found = Drafted(tmp_path, "period,volume,dichte,cu;1,100,2.5,0.4;1,100,2.8,0.6")
    assert (found.tonnes, set(found.doubts)) == (530, {"tonnes"})


@pytest.mark.parametrize(
    ("table", "tonnes", "grades", "units"),
    [
        ("period,tonnes,au;,kt,oz/t;1,1.5,0.03;2,1.5,0.01", 3000, {"au": 0.02}, ["oz/t"]),
        ("period,rock,cu;,Mt,fraction;1,0.1,0.004;2,0.1,0.006", 200_000, {"cu": 0.5}, ["%"]),
        ("period,tonnes,au,gold;,t,oz,g/t;1,1000,32,1;2,1000,96,3", 2000, {"au": 2}, ["g/t"]),
        ("period,vol,dens,cu;,ft3,lb/ft3,%;1,2000,160,0.5", 160 * SHORT_TON, {"cu": 0.5}, ["%"]),
        ("period,tonnes,mo;1,50,2%;1,50,3%", 100, {"mo": 2.5}, ["%"]),
        (
            "period,tonnes,cu;1,50,0.4;1,150,0.8;Bench A,200,0.7;2,100,0.1;2,100,0.3;Bench B,200,0.2",
            400,
            {"cu": 0.45},
            ["%"],
        ),
    ],
)
def test_what_the_file_says_of_itself_is_heeded(tmp_path, table, tonnes, grades, units):
    found = Drafted(tmp_path, table)
    assert (found.tonnes, found.grades) == (pytest.approx(tonnes), pytest.approx(grades))
    assert (list(found.model.grades.values()), found.doubts, found.warnings) == (units, {}, [])


def test_a_grades_declared_default_is_no_value(tmp_path):
    found = Drafted(tmp_path, "x,period,tonnes,cu;Variable defaults:,0,0,2;5,1,50,0.8;15,1,50,2")
    assert (found.grades, set(found.doubts)) == ({"cu": 0.4}, {"cu"})


def test_fractions_become_per_cent_unless_they_may_be_a_trace(tmp_path):
    alone = Drafted(tmp_path, "period,tonnes,cu;1,50,0.004;1,50,0.006")
    beside = Drafted(tmp_path, "period,tonnes,cu,au;1,50,0.004,1;1,50,0.006,2")
    assert (alone.grades["cu"], beside.grades["cu"]) == pytest.approx((0.5, 0.005))
    assert set(alone.doubts) == set(beside.doubts) == {"cu"}


def test_an_open_decimal_mark_is_doubted_and_not_refused(tmp_path):
    found = Drafted(tmp_path, 'period,tonnes,fe;1,"2,500",61;1,"1,250",58')
    assert (found.tonnes, set(found.doubts)) == (3750, {"blocks"})


NAMES = "id sim run tonnes kt wet h2o vol sg tf period year month date cu cu_t cu_1 cu_2 au_oz grade rock x".split()  # noqa: SIM905
CELLS = [
    "",
    "0",
    "1",
    "2",
    "-1",
    "0.4",
    "2.7",
    "999",
    "2700",
    "2027",
    "202711",
    "20271101",
    "Q1 2027",
    "2027-03-09",
    "ox",
]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.data())
def test_any_table_gives_a_draft_that_parses(tmp_path_factory, data):
    names = ["block_id", "density", *data.draw(st.lists(st.sampled_from(NAMES), max_size=6, unique=True))]
    row = st.lists(st.sampled_from(CELLS), min_size=len(names) - 2, max_size=len(names) - 2)
    rows = [
        [str(at), "2.5", *cells] for at, cells in enumerate(data.draw(st.lists(row, min_size=1, max_size=4)))
    ]
    folder = tmp_path_factory.mktemp("any")
    (folder / "b.csv").write_text("".join(",".join(cells) + "\n" for cells in (names, *rows)))
    draft = draft_model(folder / "b.csv", folder)
    assert {"tonnes", "period"} <= set(parse_model(draft.text, folder / "model.toml").mines["pit"].columns)
