"""Running a decoder in onnxruntime: arrays in, results out."""

import os

# onnxruntime's official builds send usage data to Microsoft, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

from prunebp.runtime.session import Session, load

__all__ = ["Session", "load"]
