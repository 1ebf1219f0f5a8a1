"""Nothing of the user's is lost."""

import json
import os
import resource
import subprocess
from pathlib import Path

import pytest
from harness import DAGNET, NETWORKS, dagnet, refused, write

FIT = ["train", NETWORKS / "decay_fit.yaml"]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_force_replaces_only_what_dagnet_wrote():
    dagnet("train", NETWORKS / "spirals.yaml", "--set", "train.iterations=1", "--out", "run")
    write("run/notes.txt", "mine")
    before = contents("run")
    assert "--force" in refused(*FIT, "--out", "run")
    refused(*FIT, "--out", "run", "--force", "--set", "weights.rate=-1000", status=1)
    assert contents("run") == before
    dagnet(*FIT, "--out", "run", "--force")
    assert Path("run/notes.txt").read_text() == "mine"
    assert not Path("run/boundary.svg").exists()


def test_a_closed_pipe_loses_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([DAGNET, *FIT, "--out", "run"], stdout=writer, stderr=writer, check=True)
    assert Path("run/result.json").exists()


def test_a_strangers_file_under_our_name_is_kept():
    Path("run").mkdir()
    write("run/report.html", "mine")
    assert "did not write" in refused(*FIT, "--out", "run", "--force")
    assert contents("run") == {"report.html": b"mine"}


def test_a_folder_that_cannot_be_made_is_found_before_training():
    done = dagnet(*FIT, "--out", write("file", "") + "/run", status=2)
    assert (done.stdout, "cannot use the folder" in done.stderr) == ("", True)


def test_on_a_full_disk_the_result_is_printed_and_the_old_run_stays():
    dagnet(*FIT, "--out", "run")
    before = contents("run")

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = dagnet(*FIT, "--out", "run", "--force", "--json", status=1, preexec_fn=little_room)
    assert json.loads(done.stdout)["weights"]["rate"] == pytest.approx(0.691008, abs=1e-6)
    assert "cannot write" in done.stderr
    assert contents("run") == before
