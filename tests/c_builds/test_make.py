"""`make c` and `make amalgamation`."""

import pytest

from tests.c_builds.conftest import FLAGS
from tests.c_builds.programs import ROUND_TRIP, STRICT, make, need, output


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    folder = tmp_path_factory.mktemp("amalgamation")
    make("amalgamation", f"AMALGAMATION_BUILD={folder}")
    assert sorted(path.name for path in folder.iterdir()) == ["ecgstream.c", "ecgstream.h"]
    return folder


def test_a_program_links_with_the_static_library(made, tmp_path):
    paths = f"-I{made}/include", f"-L{made}", "-o", tmp_path / "user"
    output("cc", "-fsanitize=address,undefined", ROUND_TRIP, *paths, "-lecgstream")
    assert output(tmp_path / "user") == "4 100\n"


def test_only_other_flags_build_it_anew(made, tmp_path):
    assert "-o" not in make("c", f"C_BUILD={made}", FLAGS)
    one = f"C_BUILD={tmp_path}", f"{tmp_path}/objects/ecgs_integers.o"
    make(*one)
    assert "-DECGS_16_BIT" in make(*one, "CPPFLAGS=-DECGS_16_BIT")


@pytest.mark.parametrize(("compiler", "for_cpp"), [("gcc", "g++"), ("clang", "clang++")])
def test_the_amalgamation_serves_c_and_cpp(joined, tmp_path, compiler, for_cpp):
    need(compiler, for_cpp)
    output(compiler, "-std=c99", *STRICT.split(), "-c", joined / "ecgstream.c", cwd=tmp_path)
    assert " T ecgs_outbox_init" in output("nm", tmp_path / "ecgstream.o")
    user = "-std=c++11", *STRICT.split(), f"-I{joined}", "ecgstream.o", "-xc++", ROUND_TRIP
    output(for_cpp, *user, "-o", "user", cwd=tmp_path)
    assert output(tmp_path / "user") == "4 100\n"


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(
    "switches", ["NO_DECODER NO_LOSSY", "NO_DECODER FAST_LOSSLESS_ONLY NO_METADATA ONE_LEAD 16_BIT"]
)
def test_the_amalgamation_takes_the_switches(joined, tmp_path, compiler, switches):
    need(compiler)
    flags = "-std=c99", *STRICT.split(), *(f"-DECGS_{name}" for name in switches.split())
    sources = joined / "ecgstream.c", ROUND_TRIP
    output(compiler, *flags, f"-I{joined}", *sources, "-o", tmp_path / "user")
    assert output(tmp_path / "user") == ("2 0\n" if "16_BIT" in switches else "4 0\n")
