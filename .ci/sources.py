"""Checks every C++ file with clang: .ci/sources.py tidy|includes BUILD_FOLDER

tidy runs clang-tidy. Most of its time goes into the headers. So the unity sources below a
folder are written out as a few files, and what is found there is traced back to the file and line
that it came from.

includes parses each of those sources alone, without the build's precompiled header. That finds a
missing #include which a neighbour in the unity build makes up for.
"""

import bisect
import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

import nanobind

ROOT = Path(__file__).resolve().parent.parent
CLANG = ["clang++-16", "-fdelayed-template-parsing", "-w"]
# Many files include one of these. The first that a file includes is read precompiled.
LARGE_HEADERS = [
    "catch2/catch.hpp",
    "dagnet/spec/spec.hpp",
    "dagnet/ode/problem/problem.hpp",
    "fmt/format.h",
    "dagnet/base/lists.hpp",
]
MOST_JOINED = 30
PRECOMPILING = Lock()


def flags_of(command: str) -> list[str]:
    """Without the compiler, its files and its precompiled header."""
    words = shlex.split(re.sub(r"-Xclang \S+|-Winvalid-pch|-o \S+|-c \S+", "", command))
    return words[1:]


def members_of(source: Path) -> list[Path]:
    if not source.name.startswith("unity_"):
        return [source]
    return [Path(name) for name in re.findall(r'#include "(.*)"', source.read_text())]


def tidy(joined: Path, members: list[Path], flags: list[str]) -> str:
    """What is wrong, or nothing."""
    texts = [member.read_text() for member in members]
    joined.write_text("".join(texts))
    firsts = [sum(text.count("\n") for text in texts[:i]) for i in range(len(texts))]
    command = ["clang-tidy-16", "--quiet", f"--config-file={ROOT}/.clang-tidy", str(joined), "--"]
    folders = {f"-iquote{member.parent}" for member in members}
    # A name of one file may shadow one of another. The compiler finds those within a file.
    command += [*flags, *folders, "-Wno-shadow"]
    done = subprocess.run(command, capture_output=True, text=True)

    def origin(place: re.Match[str]) -> str:
        which = bisect.bisect_left(firsts, int(place[1])) - 1
        return f"{members[which]}:{int(place[1]) - firsts[which]}"

    found = re.sub(re.escape(str(joined)) + r":(\d+)", origin, done.stdout)
    return found or done.stderr if done.returncode != 0 else ""


@cache
def precompiled(header: str, flags: tuple[str, ...], scratch: Path) -> Path:
    source = scratch / f"precompiled{abs(hash((header, flags)))}.hpp"
    source.write_text(f"#include <{header}>\n")
    output = source.with_suffix(".pch")
    command = [*CLANG, *flags, "-fpch-instantiate-templates", str(source), "-o", str(output)]
    subprocess.run(command, check=True)
    return output


def parse_alone(source: Path, flags: list[str], scratch: Path) -> str:
    """What is wrong, or nothing. A header that the file includes anyway can hide no mistake."""
    command = [*CLANG, *flags, str(source)]
    included = subprocess.run([*command, "-M"], capture_output=True, text=True).stdout
    if header := next((name for name in LARGE_HEADERS if name in included), None):
        with PRECOMPILING:
            command += ["-include-pch", str(precompiled(header, tuple(flags), scratch))]
    done = subprocess.run([*command, "-fsyntax-only"], capture_output=True, text=True)
    return done.stderr if done.returncode != 0 else ""


def groups_of(build: Path) -> list[tuple[list[Path], list[str]]]:
    """The files that are tidied together, with their flags, the largest first."""
    by_folder: dict[tuple[Path, str], list[Path]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        members = [path for path in members_of(Path(entry["file"])) if build not in path.parents]
        if members:
            is_unity = Path(entry["file"]).name.startswith("unity_")
            folder = Path(*members[0].relative_to(ROOT).parts[:-1][:3])
            key = (folder if is_unity else members[0], shlex.join(flags_of(entry["command"])))
            by_folder.setdefault(key, []).extend(members)
    jobs = [
        (members[first : first + MOST_JOINED], shlex.split(flags))
        for (_, flags), members in by_folder.items()
        for first in range(0, len(members), MOST_JOINED)
    ]

    # These are built elsewhere, against the installed package or an exported method.
    built = {member for members, _ in jobs for member in members}
    exported = build / "exported"
    exported.mkdir(exist_ok=True)
    for name in ("pair_kepler", "method"):
        (exported / f"{name}.hpp").write_text(
            f"#include <boost/numeric/odeint.hpp>\ntemplate <class State> using {name}_stepper ="
            " boost::numeric::odeint::runge_kutta_dopri5<State>;\n"
        )
    flags = ["-std=c++20", f"-I{ROOT}/framework", f"-isystem{exported}"]
    for top in ("framework", "nodes", "tests", "examples"):
        jobs += [([path], flags) for path in (ROOT / top).rglob("*.cpp") if path not in built]

    bindings = [nanobind.include_dir(), sysconfig.get_path("include")]
    flags = [*flags, *(f"-isystem{folder}" for folder in bindings)]
    jobs += [([path], flags) for path in (ROOT / "python").rglob("*.cpp")]

    return sorted(jobs, key=lambda job: -sum(member.stat().st_size for member in job[0]))


def main() -> None:
    check, build = sys.argv[1], Path(sys.argv[2]).resolve()
    groups = groups_of(build)
    with TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        scratch = Path(folder)
        if check == "tidy":
            runs = [pool.submit(tidy, scratch / f"tidy{i}.cpp", *g) for i, g in enumerate(groups)]
        else:
            # Tidying has already parsed a file alone that has no neighbour.
            shared = [(files, flags) for files, flags in groups if len(files) > 1]
            runs = [pool.submit(parse_alone, f, flags, scratch) for fs, flags in shared for f in fs]
        findings = [run.result() for run in runs]
    if any(findings):
        sys.exit("".join(findings))


if __name__ == "__main__":
    main()
