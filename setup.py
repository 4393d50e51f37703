"""Finds the packages, and builds the C++ kernel. Where that fails, they install without it."""

import os
import platform
from glob import glob

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# Each top-level folder with an __init__.py is a part of the one package.
FOLDERS = {f"prunebp.{name}": name for name in find_packages(exclude=["*.*", "benchmarks", "core"])}
FOLDERS |= {"prunebp": "core", "prunebp.v1": "protos/prunebp/v1"}
NATIVE = "kernel/native"
PER_BUILD = f"{NATIVE}/build.cpp"
FLAGS = [
    f"-I{NATIVE}",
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
    EXTENSIONS = [f"-mavx512{name}" for name in ("f", "dq", "bw", "vl")]
    BUILDS["avx512"] = (16, [*BUILDS["avx2"][1], *EXTENSIONS])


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
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(f"{name}.{inner}" for name, folder in FOLDERS.items() for inner in find_packages(folder)),
    ],
    ext_modules=[
        Extension(
            "prunebp.kernel._native",
            sources=sorted(set(glob(f"{NATIVE}/**/*.cpp", recursive=True)) - {PER_BUILD}),
            depends=sorted(glob(f"{NATIVE}/**/*.*", recursive=True)),
            extra_compile_args=FLAGS,
            extra_link_args=["-pthread"],
            language="c++",
            optional=True,
        )
    ],
    cmdclass={"build_ext": BuildEachInstructionSet},
)
