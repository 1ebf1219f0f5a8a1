"""The installed package, the examples built against it, the .deb and FetchContent."""

import json
import os
import shutil
from pathlib import Path

import pytest
from harness import DAGNET, ROOT, only_with_all, run, settings, write
from project.main_jobs import does_the_main_jobs

EXAMPLES = ROOT / "examples"
SHORT = settings("train.iterations=2000", "evaluate.evaluations=20000")


def trains_the_paper(program):
    run(program, "init", "rk2_twobody")
    result = json.loads(run(program, "train", "rk2_twobody.yaml", *SHORT, "--json").stdout)
    return result["loss"] == pytest.approx(2.464083e-6, rel=3e-7)


def test_the_installed_program_needs_no_checkout(prefix):
    assert trains_the_paper(prefix / "bin/dagnet")
    assert does_the_main_jobs(prefix / "bin/dagnet")
    assert str(DAGNET.parent) not in run("ldd", prefix / "bin/dagnet").stdout


def test_a_program_with_its_own_node(built):
    program = built(EXAMPLES / "custom_node") / "custom_node"
    result = json.loads(run(program, "train", EXAMPLES / "custom_node/peak.yaml", "--json").stdout)
    assert result["weights"] == pytest.approx({"height": 3, "centre": 1, "width": 0.5}, abs=1e-5)
    assert "gaussian" in run(program, "list", "nodes").stdout


def test_a_network_built_in_code(built):
    done = run(built(EXAMPLES / "network_in_code") / "network_in_code")
    assert done.stdout.startswith("stopped after")
    assert done.stdout.endswith("0 xor 0 = 0\n0 xor 1 = 1\n1 xor 0 = 1\n1 xor 1 = 0\n")
    assert done.stderr == ""


def test_an_exported_method(built):
    words = run(built(EXAMPLES / "exported_method") / "exported_method").stdout.split()
    assert float(words[6].rstrip(",")) < 1e-3


@only_with_all
def test_the_manual_page_and_the_completion_are_installed(prefix):
    done = run("man", "--warnings", "-l", prefix / "share/man/man1/dagnet.1")
    assert ("--resume" in done.stdout, done.stderr) == (True, "")
    assert (prefix / "share/bash-completion/completions/dagnet").exists()


def test_a_plugin_and_its_mistakes(built, prefix):
    plugin = ["--plugin", built(EXAMPLES / "plugin") / "libtable.so"]
    train = [prefix / "bin/dagnet", "train", EXAMPLES / "plugin/sensor.yaml"]
    assert json.loads(run(*train, *plugin, "--json").stdout)["weights"]["gain"] == pytest.approx(2)

    for version in ("0.9.0", "1.0.0", "1.999.0"):
        source = f'extern "C" const char* dagnet_plugin_version() {{ return "{version}"; }}\n'
        source += 'extern "C" void dagnet_plugin_register(void*) {}'
        run("c++", "-shared", "-fPIC", write("bare.cpp", source), "-o", f"{version}.so")
    run(train[0], "list", "nodes", "--plugin", "1.0.0.so")
    for arguments, message in [
        ([], "unknown node type 'table'"),
        (["--plugin", "missing.so"], "no such file"),
        (["--plugin", "0.9.0.so"], "version 0.9.0"),
        (["--plugin", "1.999.0.so"], "version 1.999.0"),
        (plugin + plugin, "taken"),
        (plugin + settings("nodes.reading.y=[1]"), "--set:1:17: error: the lengths do not agree"),
        (plugin + settings("nodes.reading.z=1"), "'z'"),
    ]:
        assert message in run(*train, *arguments, status=2).stderr


@only_with_all
def test_the_deb_declares_what_it_needs_and_trains():
    run("cpack", "--config", DAGNET.parent / "CPackConfig.cmake", "-B", Path.cwd())
    (deb,) = Path().glob("dagnet_*.deb")
    depends = run("dpkg-deb", "--field", deb, "Depends").stdout
    assert all(
        name in depends for name in ["libyaml-cpp", "libtbb", "libspdlog", "libklu", "libsbml"]
    )
    run("dpkg-deb", "--extract", deb, "root")
    assert trains_the_paper(Path("root/usr/bin/dagnet").resolve())
    assert does_the_main_jobs(Path("root/usr/bin/dagnet").resolve())


@only_with_all
def test_fetch_content_builds_no_tests_and_changes_no_flags():
    shutil.copy(EXAMPLES / "network_in_code/main.cpp", ".")
    commit = run("git", "-C", ROOT, "rev-parse", "HEAD").stdout.strip()
    parent = f"""
cmake_minimum_required(VERSION 3.25)
project(parent LANGUAGES CXX)
include(FetchContent)
FetchContent_Declare(dagnet GIT_REPOSITORY file://{ROOT} GIT_TAG {commit})
FetchContent_MakeAvailable(dagnet)
add_executable(parent main.cpp)
target_link_libraries(parent PRIVATE dagnet::dagnet)
"""
    write("CMakeLists.txt", parent)
    run("cmake", "-S", ".", "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON")
    commands = json.loads(Path("build/compile_commands.json").read_text())
    assert not any("dagnet-src/tests" in entry["file"] for entry in commands)
    (own,) = [
        entry["command"]
        for entry in commands
        if "dagnet-src" not in entry["file"] and entry["file"].endswith("main.cpp")
    ]
    assert not any(word.startswith(("-W", "-O", "-f", "-m")) for word in own.split())
    run("cmake", "--build", "build", "--parallel", os.cpu_count())
    assert "1 xor 1 = 0" in run("build/parent").stdout
