"""Links, modes and locks of what dagnet writes."""

import json
import os
import stat
from pathlib import Path

import pytest
from harness import NETWORKS, dagnet, refused, run, write

PLOT = [
    "compare",
    "rk4",
    "--problem",
    "pendulum",
    "--count",
    1,
    "--evaluations",
    "400,800",
    "--plot",
]
TRAIN = ["train", NETWORKS / "decay_fit.yaml", "--out", "run"]


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize("exists", [True, False])
def test_a_symbolic_link_stays_and_its_target_is_written(exists):
    Path("paper").mkdir()
    if exists:
        write("paper/real.svg", "old")
    Path("paper/link.svg").symlink_to("real.svg")
    Path("fig.svg").symlink_to("paper/link.svg")
    dagnet(*PLOT, "fig.svg")
    assert Path("fig.svg").is_symlink()
    assert "<svg" in Path("paper/real.svg").read_text()
    assert sorted(path.name for path in Path("paper").iterdir()) == ["link.svg", "real.svg"]


def test_a_loop_of_links_is_named():
    Path("fig.svg").symlink_to("fig.svg")
    assert "symbolic links" in refused(*PLOT, "fig.svg", status=1)


def test_a_hard_link_is_followed():
    os.link(write("real.svg", "old" * 100_000), "fig.svg")
    dagnet(*PLOT, "fig.svg")
    assert Path("real.svg").read_text().rstrip().endswith("</svg>")


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_the_mode_stays(mode):
    Path(write("fig.svg", "old")).chmod(mode)
    dagnet(*PLOT, "fig.svg", umask=0o022)
    assert mode_of("fig.svg") == mode
    assert "<svg" in Path("fig.svg").read_text()


def test_a_new_file_follows_the_umask():
    dagnet(*PLOT, "fig.svg", umask=0o027)
    assert mode_of("fig.svg") == 0o640


def test_a_pipe_is_written_into():
    reading, writing = os.pipe()
    Path("fig.svg").symlink_to(f"/proc/self/fd/{writing}")
    dagnet(*PLOT, "fig.svg", pass_fds=[writing])  # The plot is smaller than a pipe holds.
    os.close(writing)
    with os.fdopen(reading) as pipe:
        assert "<svg" in pipe.read()


def test_a_replaced_run_keeps_links_modes_and_backups():
    dagnet(*TRAIN)
    Path("run/result.json").rename("shown.json")
    Path("run/result.json").symlink_to("../shown.json")
    Path("run/report.html").chmod(0o600)
    os.link("run/spec.yaml", "backup.yaml")
    dagnet(*TRAIN, "--force", "--set", "name=second")
    assert json.loads(Path("shown.json").read_text())["name"] == "second"
    assert mode_of("run/report.html") == 0o600
    assert "second" in Path("run/spec.yaml").read_text()
    assert "second" not in Path("backup.yaml").read_text()
    assert not list(Path().rglob("*.dagnet-*"))


@pytest.mark.full_length  # ASan wants to be the first library.
def test_a_file_system_without_locks_is_warned_of():
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }"
    run("cc", "-shared", "-fPIC", write("no_locks.c", source), "-o", "no_locks.so")
    done = dagnet(*TRAIN, "--quiet", env=os.environ | {"LD_PRELOAD": "./no_locks.so"})
    assert "warning: cannot lock the folder 'run': no locks available" in done.stderr
    assert Path("run/result.json").exists()
