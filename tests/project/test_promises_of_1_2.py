"""What 1.2.0 wrote for blocks and likelihoods. tests/format1_release_1_2 is never changed."""

import shutil

import numpy as np
import pytest
from harness import ROOT, as_json, dagnet, table_of, write


@pytest.fixture(autouse=True)
def moved_here(in_empty_folder):
    shutil.copytree(ROOT / "tests/format1_release_1_2", ".", dirs_exist_ok=True)


def test_the_network_of_blocks_predicts():
    found = dagnet("predict", "blocks_run", "--data", write("x.csv", "x\n0.25\n0.81\n")).stdout
    assert table_of(found).ravel() == pytest.approx([2, 1 / 0.9], rel=3e-5)


def test_the_fit_to_records_solves_and_has_its_profile():
    # The logarithm of the level is linear in k, with the slopes 1, 2 and 4. The prior is 1 / k.
    variance = 0.01**2 / 21
    k, half = 0.3 - variance / 0.3, 1.96 * np.sqrt(variance)
    records = write("new.csv", "ID,TIME,AMT\n7,0,10\n7,5,.\n")
    rows = as_json("solve", "likelihood_run", "--records", records)["rows"]
    assert rows[1][2] == pytest.approx(10 * np.exp(-5 * k), rel=1e-5)
    interval = as_json("profile", "likelihood_run")["profiles"]["k"]["interval"]
    assert interval == pytest.approx([k - half, k + half], abs=1e-5)
