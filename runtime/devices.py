"""From a device's name to onnxruntime's execution providers."""

import re
import sys
import warnings
from contextlib import redirect_stdout

import onnxruntime

from prunebp.errors import InputError
from prunebp.extras import mixed_runtimes, runtime_command

CPU = "CPUExecutionProvider"
CUDA = "CUDAExecutionProvider"

Provider = tuple[str, dict[str, str]]


def devices_to_try(device: str) -> list[str]:
    """The device itself, or for "auto" CUDA where onnxruntime has it, and then the CPU."""
    if device != "auto":
        return [device]
    if CUDA in onnxruntime.get_available_providers():
        return ["cuda", "cpu"]
    if cause := mixed_runtimes():
        warnings.warn(f"decoding on the CPU, since {cause}", RuntimeWarning, stacklevel=3)
    return ["cpu"]


def providers_for(device: str) -> list[Provider]:
    """The providers in order of preference. Asking for CUDA without it is an error."""
    match = re.fullmatch(r"cpu|cuda(?::([0-9]{1,4}))?", device)
    if not match:
        raise InputError(f"unknown device {device!r}; use cpu, cuda, cuda:N or auto")
    if device == "cpu":
        return [(CPU, {})]
    if CUDA not in onnxruntime.get_available_providers():
        cure = mixed_runtimes() or f"run {runtime_command(for_gpu=True)}"
        raise InputError(f"this onnxruntime has no CUDA; {cure}")
    if hasattr(onnxruntime, "preload_dlls"):  # it finds the CUDA libraries that pip installed
        with redirect_stdout(sys.stderr):
            onnxruntime.preload_dlls()
    return [(CUDA, {"device_id": match[1] or "0"}), (CPU, {})]
