"""C, C++ and Fortran programs, built outside the checkout against the installed package."""

import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from checkout import ROOT
from programs import RANK_COUNTS, require, run, run_on_ranks

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
STEP = [[0, -0.375], [1, 0.75], [4, 1.125]]
SLOPE = [[0, -0.5], [1, 4], [4, 5.5]]
SEAM = np.array([1, -2, 7, 16, 13]) / 14
WARNINGS = ["-Wall", "-Wextra", "-Werror"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The package, moved after its installation to a path with a space."""
    require("cargo", "cmake", "cc", "c++")
    folder = tmp_path_factory.mktemp("package")
    # Cargo chooses features for all packages together. With the extension among them, and PyO3
    # set up as maturin left it, all that `make develop` compiled is reused.
    config = next(TARGET.glob("maturin/pyo3-config-*"), None)
    pyo3 = {"PYO3_CONFIG_FILE": config} if config else {}
    run(
        *["cmake", "-S", ROOT / "cmake", "-B", folder / "build", "-DCMAKE_INSTALL_LIBDIR=lib"],
        f"-DSISG_CARGO_TARGET_DIR={TARGET}",
        f"-DSISG_CARGO_FLAGS={'--package=sisg-python' if pyo3 else ''}",
    )
    run("cmake", "--build", folder / "build", "--parallel", "2", timeout=3600, **pyo3)
    run("cmake", "--install", folder / "build", "--prefix", folder / "first")
    shutil.rmtree(folder / "build")
    return (folder / "first").rename(folder / "moved here")


@pytest.fixture(scope="module")
def built(prefix, tmp_path_factory):
    """Builds a copy of a CMake project, once, and gives its build folder."""
    projects = tmp_path_factory.mktemp("projects")

    def build(project):
        source = projects / project
        if not source.exists():
            shutil.copytree(ROOT / project, source)
            flags = dict.fromkeys(["CFLAGS", "CXXFLAGS", "FFLAGS"], " ".join(WARNINGS))
            run("cmake", "-S", source, "-B", source / "build", CMAKE_PREFIX_PATH=prefix, **flags)
            run("cmake", "--build", source / "build", "--parallel", "2")
        return source / "build"

    return build


@pytest.fixture(scope="module")
def programs(built):
    require("gfortran", "mpicc")
    return built("tests/native")


@pytest.fixture
def compile_with_pkg_config(prefix, tmp_path):
    """Compiles and links sources without CMake, and gives the program."""

    def compile_(compiler, package, *arguments):
        flags = run(
            "pkg-config", "--cflags", "--libs", package, PKG_CONFIG_PATH=prefix / "lib/pkgconfig"
        )
        flags = [*shlex.split(flags), "-lm", f"-Wl,-rpath,{prefix}/lib"]
        run(compiler, *WARNINGS, "-pedantic", *arguments, *flags, "-o", "program", cwd=tmp_path)
        return tmp_path / "program"

    return compile_


def table(output):
    return np.loadtxt(output.splitlines())


def under_valgrind(program):
    return run("valgrind", "--error-exitcode=1", "--leak-check=full", program)


@pytest.mark.parametrize(
    ("example", "compiler", "expected"),
    [("c", "cc", STEP), ("cpp", "c++", SLOPE), ("fortran", "gfortran", STEP)],
)
def test_example(built, example, compiler, expected):
    require(compiler)
    output = run(built(f"examples/{example}") / "smooth")
    np.testing.assert_allclose(table(output), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("ranks", RANK_COUNTS)
def test_mpi_example(built, ranks):
    require("mpicc")
    x, values = table(run_on_ranks(ranks, built("examples/c_mpi") / "smooth")).T
    assert len(x) == 4 + min(ranks, 4)
    np.testing.assert_allclose(values, SEAM[x.astype(int)], rtol=0, atol=1e-9)


def test_c_example_is_clean_under_valgrind(built):
    output = under_valgrind(built("examples/c") / "smooth")
    np.testing.assert_allclose(table(output), STEP, rtol=0, atol=1e-9)


@pytest.mark.parametrize("program", ["bad_input_c", "patches_c", "api_cpp", "api_f90"])
def test_program_passes_its_checks_under_valgrind(programs, program):
    under_valgrind(programs / program)


@pytest.mark.parametrize(
    ("program", "ranks"), [("ranks_c", 3), ("ranks_c", 5), ("ranks_cpp", 3), ("ranks_f90", 3)]
)
def test_program_passes_its_checks_on_ranks(programs, program, ranks):
    run_on_ranks(ranks, programs / program)


@pytest.mark.parametrize(
    ("compiler", "package", "standard", "source", "expected"),
    [
        ("cc", "sisg", "c99", "c/smooth.c", STEP),
        ("c++", "sisg-cxx", "c++17", "cpp/smooth.cpp", SLOPE),
    ],
)
def test_pkg_config(compile_with_pkg_config, compiler, package, standard, source, expected):
    source = ROOT / "examples" / source
    program = compile_with_pkg_config(compiler, package, f"-std={standard}", source)
    np.testing.assert_allclose(table(run(program)), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "source", sorted(ROOT.glob("tests/compatibility/*.c")), ids=lambda source: source.stem
)
def test_programs_of_earlier_releases(compile_with_pkg_config, source):
    run(compile_with_pkg_config("cc", "sisg", source))


def test_fortran_mirrors_the_c_header(prefix, compile_with_pkg_config, tmp_path):
    """Both compilers print every constant, and the size and place of every struct's members."""
    header = re.sub(r"/\*.*?\*/", "", (prefix / "include/sisg.h").read_text(), flags=re.S)
    in_both = [(name, name, name) for name in re.findall(r"#define (SISG_\w+) \d", header)]
    structs = dict(re.findall(r"typedef struct (\w+) \{(.*?)\}", header, flags=re.S))
    for struct, body in structs.items():
        value = f"a_{struct}"
        in_both.append((struct, f"sizeof({struct})", f"c_sizeof({value})"))
        for declaration in body.split(";")[:-1]:
            name = re.search(r"(\w+)(\)\(|\[|$)", declaration)[1]
            member = f"{value}%{name}"
            start = f"transfer(c_loc({member}), 0_c_size_t) - transfer(c_loc({value}), 0_c_size_t)"
            in_both.append((f"start of {member}", f"offsetof({struct}, {name})", start))
            in_both.append((member, f"sizeof((({struct} *)0)->{name})", f"c_sizeof({member})"))
    assert {"SISG_OK", "a_SisgMesh%block", "a_SisgHost%progress"} <= {row[0] for row in in_both}

    c = ["#include <sisg.h>", "#include <stdio.h>", "int main(void) {"]
    c += [f'printf("%s %d\\n", "{label}", (int){code});' for label, code, _ in in_both]
    (tmp_path / "layout.c").write_text("\n".join([*c, "}\n"]))
    # Naming every function makes the compiler refuse a module that lacks one.
    fortran = [f"use sisg, only: {name}" for name in re.findall(r"\b(sisg_\w+)\(", header)]
    fortran += ["use sisg", "use iso_c_binding", "implicit none"]
    fortran += [f"type({struct}), target :: a_{struct}" for struct in structs]
    fortran += [f"print '(a, i0)', '{label} ', &\n{code}" for label, _, code in in_both]
    (tmp_path / "layout.f90").write_text("\n".join([*fortran, "end\n"]))

    from_c = run(compile_with_pkg_config("cc", "sisg", "layout.c"))
    module = prefix / "share/sisg/fortran/sisg.f90"
    program = compile_with_pkg_config("gfortran", "sisg", "-std=f2018", module, "layout.f90")
    assert run(program).splitlines() == from_c.splitlines()
