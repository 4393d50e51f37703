"""Compiling a decoder into an ONNX file."""

from prunebp.export.model import export

__all__ = ["export"]
