"""From a device's name to onnxruntime's execution providers."""

import re
import sys
from contextlib import redirect_stdout

import onnxruntime

from prunebp.errors import InputError

CPU = "CPUExecutionProvider"
CUDA = "CUDAExecutionProvider"

Provider = tuple[str, dict[str, str]]


def devices_to_try(device: str) -> list[str]:
    """The device itself, or for "auto" CUDA where onnxruntime has it, and then the CPU."""
    if device != "auto":
        return [device]
    return ["cuda", "cpu"] if CUDA in onnxruntime.get_available_providers() else ["cpu"]


def providers_for(device: str) -> list[Provider]:
    """The providers in order of preference. Asking for CUDA without it is an error."""
    match = re.fullmatch(r"cpu|cuda(?::([0-9]{1,4}))?", device)
    if not match:
        raise InputError(f"unknown device {device!r}; use cpu, cuda, cuda:N or auto")
    if device == "cpu":
        return [(CPU, {})]
    if CUDA not in onnxruntime.get_available_providers():
        raise InputError("this onnxruntime has no CUDA; uninstall it, then install onnxruntime-gpu")
    if hasattr(onnxruntime, "preload_dlls"):  # it finds the CUDA libraries that pip installed
        with redirect_stdout(sys.stderr):
            onnxruntime.preload_dlls()
    return [(CUDA, {"device_id": match[1] or "0"}), (CPU, {})]
