"""`python -m prunebp`, which is how launchers such as torchrun start a program."""

import runpy

runpy.run_module("prunebp.cli", run_name="__main__")
