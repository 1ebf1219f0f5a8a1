"""The library, cross-compiled for aarch64, and the engine's tests under qemu."""

import os
import platform
from pathlib import Path

import pytest
from harness import ROOT, only_with_all, run

PACKAGES = """catch2 libcli11-dev libeigen3-dev libfmt-dev libgmp-dev libsleef-dev libspdlog-dev
libsuitesparse-dev libtbb-dev libyaml-cpp-dev nlohmann-json3-dev"""
# The cross-compiler brings its own. Only the tables of iconv are taken from these.
OF_LIBC = ("libc6", "libc-dev", "linux-libc-dev", "libstdc++", "libgcc")


def arm_libraries():
    """Unpacks Debian's packages for arm64 into a folder, and leaves the system's own alone."""
    here = Path.cwd()
    for folder in ("lists/partial", "archives/partial"):
        (here / folder).mkdir(parents=True)
    (here / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State::lists": here / "lists",
        "Dir::State::status": here / "status",
        "Dir::Cache": here,
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", *PACKAGES.split())
    for deb in here.glob("archives/*.deb"):
        run("dpkg-deb", "--extract", deb, "libc" if deb.name.startswith(OF_LIBC) else "arm64")
    return here / "arm64"


@only_with_all
@pytest.mark.skipif(platform.machine() == "aarch64", reason="the ordinary tests run on it")
def test_the_engine_passes_on_aarch64():
    libraries = arm_libraries()
    folder = libraries / "usr/lib/aarch64-linux-gnu"
    settings = {
        "CMAKE_SYSTEM_NAME": "Linux",
        "CMAKE_SYSTEM_PROCESSOR": "aarch64",
        "CMAKE_CXX_COMPILER": "aarch64-linux-gnu-g++",
        "CMAKE_FIND_ROOT_PATH": f"{libraries};/usr/aarch64-linux-gnu",
        "CMAKE_FIND_ROOT_PATH_MODE_INCLUDE": "ONLY",
        "CMAKE_FIND_ROOT_PATH_MODE_LIBRARY": "ONLY",
        "CMAKE_FIND_ROOT_PATH_MODE_PACKAGE": "ONLY",
        "CMAKE_EXE_LINKER_FLAGS": f"-Wl,-rpath-link,{folder}",
        "DAGNET_MPI": "OFF",
        "DAGNET_WERROR": "ON",
    }
    options = [f"-D{key}={value}" for key, value in settings.items()]
    run("cmake", "-S", ROOT, "-B", "build", "-G", "Ninja", *options)
    run("cmake", "--build", "build", "--parallel", os.cpu_count(), "--target", "dagnet_tests")

    qemu = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", "-E", f"LD_LIBRARY_PATH={folder}"]
    qemu += ["-E", f"GCONV_PATH={Path.cwd()}/libc/usr/lib/aarch64-linux-gnu/gconv"]
    done = run(*qemu, "build/tests/dagnet_tests", "[base],[expr],[exec],[network]")
    assert "All tests passed" in done.stdout
    (interpreter,) = Path("build/CMakeFiles/dagnet_simd2.dir").rglob("*.o")
    code = run("aarch64-linux-gnu-objdump", "--disassemble", "--reloc", interpreter).stdout
    assert "fmla" in code and "Sleef_expd2_u10" in code
