"""Records in NONMEM's layout, against the superposition of single doses."""

import math

import pytest
from harness import refused, write
from pytest import approx
from solving import problem, solved

K = 0.1
MODEL = {
    "state": ["other", "A"],
    "parameters": {"K": K, "LAG": 0, "F": 1, "D": 3, "R": 20},
    "rhs": [0, "-K * A"],
    "initial": [0, 0],
    "compartments": {"A": {"lag": "LAG", "fraction": "F", "duration": "D", "rate": "R"}},
}
TIMES = [0.5, 3.3, 11, 13, 30.1, 60]


def single(amount, duration, since):
    if since < 0:
        return 0
    if duration == 0:
        return amount * math.exp(-K * since)
    infused = amount / duration / K * -math.expm1(-K * min(since, duration))
    return infused * math.exp(-K * max(since - duration, 0))


def records(*rows, status=0, **keys):
    names = list({name: None for row in rows for name in row})
    lines = [",".join(str(row.get(name, ".")) for name in names) for row in rows]
    path = write("records.csv", "\n".join([",".join(names), *lines]))
    return solved(MODEL | keys, "--records", path, status=status)


def dose(time=0, **cells):
    return {"ID": 1, "TIME": time, "EVID": 1, "AMT": 100, "CMT": 2} | cells


def look(time, **cells):
    return {"ID": 1, "TIME": time, "EVID": 0} | cells


@pytest.mark.parametrize("steady", [0, 1])
@pytest.mark.parametrize("lag", [0, 2.5, 14])
@pytest.mark.parametrize(("rate", "duration"), [(0, 0), (2, 25), (-1, 2.5), (-2, 3)])
def test_a_regimen(steady, lag, rate, duration):
    rows = records(dose(RATE=rate, II=12, ADDL=2, SS=steady, LAG=lag, F=0.5), *map(look, TIMES))
    doses = range(-40 * steady, 3)
    expected = [sum(single(50, duration, t - lag - 12 * k) for k in doses) for t in TIMES]
    assert rows["A"][1:] == approx(expected, rel=3e-6)
    assert rows.names == ["ID", "t", "other", "A", "status"] and "warning" not in rows.said


def test_steady_states_that_replace_and_add():
    peak = 100 / -math.expm1(-24 * K)
    rows = records(
        dose(AMT=1e4), dose(1, SS=1, II=24), dose(13, SS=2, II=24), dose(20, AMT=0, RATE=3, SS=1)
    )
    assert rows["A"] == approx([1e4, peak, peak * (1 + math.exp(-12 * K)), 3 / K], rel=1e-6)


def test_records_at_one_time_count_in_their_order():
    rows = records(look(0), dose(II=5, ADDL=1), look(0), look(5), look(5.001))
    assert rows["A"] == approx([0, 100, 100, 60.65307, 160.637], rel=1e-6)


def test_a_reset_ends_all_doses_and_may_begin_the_clock_again():
    rows = records(dose(RATE=1, II=1, ADDL=9), look(2, EVID=3), look(8), dose(1, EVID=4), look(2))
    assert rows["A"] == approx([0, 0, 0, 100, single(100, 0, 1)])


def test_a_dose_sets_an_event_off():
    events = {"high": {"when": "A > 110", "set": {"other": "other + 1"}}}
    rows = records(dose(II=12, ADDL=2), look(11), look(13), look(25), events=events)
    assert rows["other"] == [0, 0, 1, 2]


def test_a_covariate_holds_on_the_way_to_its_record():
    rows = records(dose(k=9), look(1, k=0.5), look(2), look(4, k=1))
    assert rows["A"] == approx([100 * math.exp(-x) for x in (0, 0.5, 1, 3)], rel=1e-6)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (look(1), "Sort each subject's records by time"),
        (dose(3, CMT=3), "CMT is '3'"),
        (dose(3, CMT="gut"), "CMT is 'gut'"),
        (dose(3, ADDL=2), "II is empty"),
        (dose(3, RATE=-3), "RATE is '-3'"),
        (dose(3, EVID=0), "only a record whose EVID is 1 or 4"),
        (look("12:30"), "TIME is '12:30'"),
    ],
)
def test_a_bad_record_harms_no_other_subject(bad, message):
    rows = records(dose(2), bad, dose(ID="b", CMT="A"), look(1, ID="b"), status=2)
    assert "records.csv:3: " in rows.said and message in rows.said
    assert rows["status"] == ["bad record"] * 2 + ["ok"] * 2
    assert rows["A"][3] == approx(single(100, 0, 1))


def test_a_dose_that_has_no_steady_state():
    rows = records(dose(CMT=1, SS=1, II=1), dose(ID=2, RATE=-2, D=-1), status=1)
    assert "records.csv:2: repeating this dose leads to no steady state" in rows.said
    assert "records.csv:3: under 'compartments', 'A' needs a 'duration'" in rows.said


def test_records_with_decimal_commas():
    write("records.csv", "ID;TIME;AMT;CMT\n1;0;1,5;2\n1.0;2,5;.;.")
    rows = solved(MODEL, "--records", "records.csv")
    assert rows["A"] == approx([1.5, single(1.5, 0, 2.5)])


def test_a_table_without_times():
    assert "no column 'TIME'" in refused("solve", problem(MODEL), "--records", write("r", "a\n1"))
