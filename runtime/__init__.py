"""Running a decoder in onnxruntime: arrays in, results out."""

import os

from prunebp.extras import broken_runtime

# onnxruntime's official builds send usage data to Microsoft, unless this is set before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

try:
    # What an uninstall leaves behind can still be imported, as an empty package.
    from onnxruntime import InferenceSession  # noqa: F401
except (ImportError, AttributeError) as error:
    raise ModuleNotFoundError(broken_runtime(error), name="onnxruntime") from error

from prunebp.runtime.session import Session, load

__all__ = ["Session", "load"]
