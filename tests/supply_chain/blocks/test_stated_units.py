"""Units that a file states, each beside honest files that look alike."""

import re

import pytest

from tests.supply_chain.blocks.readings import DENSE, contents

ROWS = " 1,1500,0.3 2,2500,0.9"
# The file, the mine's settings, and the factor that the warning advises.
MISSTATED = [
    ("period,tonnes,au ,t,oz/t" + ROWS, "", "31.1035"),
    ("period,tonnes,au ,t,ounces~per~tonne" + ROWS, "", "31.1035"),
    ("period,tonnes,au -,[t],(oz/ton)" + ROWS, "", "31.1035"),
    ("period,tonnes,au ,tonnes,ppb" + ROWS, "", "0.001"),
    (",kt,g/t period,tonnes,au" + ROWS, "", "1000"),
    ("period,tonnes,au ,Mt,ppm" + ROWS, "", "1e+06"),
    ("period,tonnes,au ,'000~t,ppm" + ROWS, "", "1000"),
    ("period,tonnes,au ,short~tons,g/t" + ROWS, "", "0.907185"),
    ("period,tonnes,au Units:,lb,g/t" + ROWS, "", "0.000453592"),
    ("period,Tonnes~(kt),Au~[g/t]" + ROWS, "", "1000"),
    ("period,tonnes,Au~oz/st" + ROWS, "", "34.2857"),
    ("period,tonnes,au_opt" + ROWS, 'columns.au = "au_opt"', "31.1035"),
    ("period,tonnes,au_oz_t" + ROWS, 'columns.au = "au_oz_t * 0.95"', "32.7405"),
    ("period,tonnes,au ,t,g/t" + ROWS, 'columns.au = "au * 31.1035"', "0.0321507"),
    ("#~au~in~oz/t period,tonnes,au" + ROWS, "", "31.1035"),
    ("period,tonnes,au Variable~descriptions:,mass,gold~(oz/t)" + ROWS, "", "31.1035"),
    ("Title 3 period tonnes au~(ppb) 1~1500~0.3", "", "0.001"),
    ("period,tonnes,au 1,1500,0.3% 2,2500,0.9%", "", "10000"),
    ("period,volume,density,au ,,kg/m³, 1,500,2700,1", DENSE, "0.001"),
    ("period,volume,density,au ,ft3,t/m3, 1,500,2.7,1", DENSE, "0.0283168"),
    ("period,wet,ore,au 1,500,80%,1", 'columns.tonnes = "wet * ore"', "0.01"),
]


@pytest.mark.parametrize(("blocks", "mine", "factor"), MISSTATED)
def test_a_stated_unit_that_is_not_the_models_is_warned_of_with_a_cure_that_works(read, blocks, mine, factor):
    (warning,) = read(blocks, mine=mine).warnings
    assert float(re.search(r'\* ([^ ]+)"', warning)[1]) == pytest.approx(float(factor), rel=1e-5)
    assert read(blocks, mine=re.search(r'columns\.\w+ = ".*?"', warning)[0]).warnings == []


def test_metal_is_no_grade(read):
    assert "stated in oz," in read("period,tonnes,au ,t,oz" + ROWS).warnings[0]


@pytest.mark.parametrize(
    ("blocks", "mine"),
    [
        ("period,tonnes,au ,dmt,ppm" + ROWS, ""),
        ("period,tonnes,au ,mt,gpt" + ROWS, ""),
        ("period,tonnes,au ,kt,g/t" + ROWS, 'columns.tonnes = "tonnes * 1"'),
        ("period,tonnes,au ,t,oz/t" + ROWS, 'columns.au = "au * 34.2857 * 0.9"'),
        ("period,tonnes_opt,au_g" + ROWS, 'columns = { tonnes = "tonnes_opt", au = "au_g" }'),
        ("period,tonnes,metal ,t,oz" + ROWS, 'columns.au = "metal * 31.1 / tonnes"'),
        ("period,tonnes,metal ,t," + ROWS, 'columns.au = "metal / tonnes"'),
        ("period,volume,density,au ,ft3,, 1,500,0.08,1", DENSE),
        ("period,wet,h2o,au ,t,%,g/t 1,500,8,1", 'columns.tonnes = "wet * (1 - h2o / 100)"'),
        ("period,wet,h2o,au ,t,%,g/t 1,500,8,1", 'columns.tonnes = "wet * (100 - h2o) / 100"'),
        ("period,wet,Ore~%,au 1,500,0.8,1", 'columns.tonnes = "wet * `Ore %`"'),
        ("Reserve~of~12~Mt,~cut-off~au~0.01~oz/t period,tonnes,au" + ROWS, ""),
    ],
)
def test_units_that_agree_give_no_warning(read, blocks, mine):
    assert read(blocks, mine=mine).warnings == []


def test_a_per_cent_sign_is_read_in_the_unit_that_is_wanted(read):
    blocks = "block_id;tonnes;cu 1;1000;0,5~% 2;2000;1,25%"
    plan = "block_id,period,fraction 1,1,1 2,1,40% 2,2,0.5%"
    assert contents(read(blocks, 'cu = "%"', plan=plan), "cu") == pytest.approx([500, 1000, 12.5])
    assert contents(read(blocks, 'cu = "fraction"', plan=plan), "cu") == pytest.approx([5, 10, 0.125])
    divided = read(blocks, 'cu = "%"', 'columns.fraction = "part / 100"', "block_id,period,part 2,1,40%")
    assert (contents(divided, "tonnes"), divided.warnings) == ([800], [])
