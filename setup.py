"""Compiles the Cython kernels. Everything else is declared in pyproject.toml."""

import os

from Cython.Build import cythonize
from setuptools import Extension, setup

# `make test-checked`, `make fuzz` and `make coverage` choose the others.
BUILD = os.environ.get("KERNEL_BUILD", "fast")
IS_CHECKED = BUILD in ("checked", "fuzzed")
SANITIZER = ["-fsanitize=address"] if BUILD == "checked" else []
FLAGS = {
    "fast": ["-O2", "-g0"],
    "checked": ["-O1", "-g", "-D_GLIBCXX_ASSERTIONS", "-DSCC_SANITIZED", *SANITIZER],
    # For clang. Python's own flags would let signed integers wrap. The checks of types that are
    # turned off need a C++ runtime that atheris lacks.
    "fuzzed": [
        *["-O1", "-gline-tables-only", "-fno-omit-frame-pointer", "-fno-wrapv"],
        *["-D_GLIBCXX_ASSERTIONS", "-D_GLIBCXX_SANITIZE_VECTOR", "-DSCC_SANITIZED"],
        "-fsanitize=fuzzer-no-link,address,undefined",
        *["-fno-sanitize=function,vptr", "-fno-sanitize-recover=all"],
    ],
    "traced": ["-O1", "-g0", "-DCYTHON_TRACE_NOGIL=1", "-DCYTHON_USE_SYS_MONITORING=0"],
}[BUILD]
COMPILER = {
    "extra_compile_args": ["-std=c++17", "-Wno-sign-compare", "-Wno-unused-function", *FLAGS],
    # Otherwise a kernel would use atheris's copy of some vector code, which the sanitizer faults.
    "extra_link_args": ["-Wl,-Bsymbolic-functions"] if BUILD == "fuzzed" else SANITIZER,
}
# Cython's own support code is larger than any kernel, so it is compiled once, into this module.
RUNTIME = "scc_consumer._cython_runtime"
JOBS = os.cpu_count() or 1

# On some systems, each of Cython's parallel jobs imports this file again.
if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            [
                Extension(RUNTIME, [f"{RUNTIME.replace('.', '/')}.cpp"], **COMPILER),
                Extension("*", ["scc_consumer/**/*.pyx"], language="c++", **COMPILER),
            ],
            shared_utility_qualified_name=RUNTIME,
            # Cython's coverage plugin looks for each C++ file beside its source.
            build_dir=None if BUILD == "traced" else f"build/{BUILD}-cpp",
            nthreads=JOBS,
            compiler_directives={
                "language_level": 3,
                "boundscheck": IS_CHECKED,
                "initializedcheck": IS_CHECKED,
                "linetrace": BUILD == "traced",
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
            },
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
