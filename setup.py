"""Compiles the Cython kernels. Everything else is declared in pyproject.toml."""

import os

from Cython.Build import cythonize
from setuptools import Extension, setup

# `make test-checked` sets this: bounds checks on, under AddressSanitizer.
CHECKED = os.environ.get("CHECKED_KERNELS") == "1"
SANITIZER = ["-fsanitize=address"] if CHECKED else []
OPTIONS = ["-O1", "-g", "-D_GLIBCXX_ASSERTIONS"] if CHECKED else ["-O2", "-g0"]
JOBS = os.cpu_count() or 1

kernels = Extension(
    "*",
    ["scc_consumer/**/*.pyx"],
    language="c++",
    extra_compile_args=[
        "-std=c++17",
        "-Wno-sign-compare",
        "-Wno-unused-function",
        *OPTIONS,
        *SANITIZER,
    ],
    extra_link_args=SANITIZER,
)

setup(
    ext_modules=cythonize(
        [kernels],
        build_dir="build/checked-cpp" if CHECKED else "build/cpp",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": JOBS}},
)
