"""A user's program, which has onnxruntime and nothing of prunebp: FOLDER THREADS [LIBRARY].

It runs each model of the folder on the frames beside it: at once, one by one from several threads,
and on none.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnxruntime

sys.modules["prunebp"] = None


def run(path, options):
    session, llr = onnxruntime.InferenceSession(path, options), np.load(path.with_suffix(".npy"))
    names = [output.name for output in session.get_outputs()]
    with ThreadPoolExecutor(4) as pool:
        lone = list(pool.map(lambda frame: session.run(None, {"llr": frame[None]}), llr[:40]))
    results = {
        "batch": session.run(None, {"llr": llr}),
        "lone": map(np.concatenate, zip(*lone, strict=True)),
        "empty": session.run(None, {"llr": llr[:0]}),
    }
    for way, outputs in results.items():
        np.savez(f"{path.stem}-{way}", **dict(zip(names, outputs, strict=True)))


folder, threads, *libraries = sys.argv[1:]
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = int(threads)
options.add_session_config_entry("session.intra_op.allow_spinning", "0")
for library in libraries:
    options.register_custom_ops_library(library)
for path in Path(folder).glob("*.onnx"):
    run(path, options)
