"""An installed copy of dagnet, and programs built against it."""

import pytest
from harness import DAGNET, run


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """Installed, and then moved."""
    base = tmp_path_factory.mktemp("installed")
    run("cmake", "--install", DAGNET.parent, "--prefix", base / "first")
    return (base / "first").rename(base / "moved")


@pytest.fixture
def built(prefix, tmp_path):
    def build(source):
        run("cmake", "-S", source, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
        run("cmake", "--build", tmp_path / "build")
        return tmp_path / "build"

    return build
