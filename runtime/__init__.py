"""Running a decoder in onnxruntime: arrays in, results out."""

from prunebp.runtime.session import Session, load

__all__ = ["Session", "load"]
