"""Builds the C++ kernel. Where that fails, the package installs without it."""

import os
import platform
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = "kernel/native"
PER_BUILD = f"{NATIVE}/build.cpp"
FLAGS = [
    "-std=c++17",
    "-O3",
    "-g0",
    "-ffp-contract=off",
    "-fvisibility=hidden",
    "-pthread",
    "-Wall",
    "-Wextra",
]
BUILDS: dict[str, tuple[int, list[str]]] = {"portable": (4, [])}
if platform.machine().lower() in ("x86_64", "amd64"):
    BUILDS["avx2"] = (8, ["-mavx2", "-mfma", "-mbmi", "-mbmi2"])
    BUILDS["avx512"] = (16, [*BUILDS["avx2"][1], "-mavx512f", "-mavx512dq"])


class BuildEachInstructionSet(build_ext):
    """Compiles the hot loops once for each instruction set, and links them into one library."""

    def build_extension(self, ext: Extension) -> None:
        ext.extra_objects = [
            built
            for name, (lanes, flags) in BUILDS.items()
            for built in self.compiler.compile(
                [PER_BUILD],
                output_dir=os.path.join(self.build_temp, name),
                macros=[("PRUNEBP_BUILD", name), ("PRUNEBP_LANES", str(lanes))],
                extra_postargs=FLAGS + flags,
            )
        ]
        super().build_extension(ext)


setup(
    ext_modules=[
        Extension(
            "prunebp.kernel._native",
            sources=sorted(set(glob(f"{NATIVE}/*.cpp")) - {PER_BUILD}),
            depends=[PER_BUILD, *sorted(glob(f"{NATIVE}/*.hpp"))],
            extra_compile_args=FLAGS,
            extra_link_args=["-pthread"],
            language="c++",
            optional=True,
        )
    ],
    cmdclass={"build_ext": BuildEachInstructionSet},
)
