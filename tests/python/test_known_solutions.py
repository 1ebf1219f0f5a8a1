"""No number is far off in silence, and a problem that is no trouble gets no warning."""

import os

from known_solutions import tally


def test_drawn_equations_are_right_or_warned_of():
    count = int(os.environ.get("DAGNET_EQUATIONS", "300"))
    every, silent, tame, alarms = tally(range(count))
    wrong = sum(trial.tolerances_off > 1000 for trial in every)
    print(f"{len(every)} solves, {wrong} far off, {len(silent)} of them in silence")
    print(f"{len(tame)} well-behaved, {len(alarms)} of them warned of")
    assert [trial.description for trial in silent] == []
    assert len(tame) > count / 2
    assert len(alarms) < len(tame) / 100, [trial.description for trial in alarms]


def test_a_row_just_before_a_pole_is_checked():
    assert tally([4531])[1] == []
