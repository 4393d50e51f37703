"""From a device's name to onnxruntime's execution providers."""

import re

import onnxruntime

from prunebp.errors import InputError

CPU = "CPUExecutionProvider"
CUDA = "CUDAExecutionProvider"

Provider = tuple[str, dict[str, str]]


def providers_for(device: str) -> list[Provider]:
    """The providers in order of preference. Asking for CUDA without it is an error."""
    match = re.fullmatch(r"cpu|cuda(?::([0-9]{1,4}))?", device)
    if not match:
        raise InputError(f"unknown device {device!r}; use cpu, cuda or cuda:N")
    if device == "cpu":
        return [(CPU, {})]
    if CUDA not in onnxruntime.get_available_providers():
        raise InputError("this onnxruntime has no CUDA; uninstall it, then install onnxruntime-gpu")
    return [(CUDA, {"device_id": match[1] or "0"}), (CPU, {})]
