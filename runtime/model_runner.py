"""A decoder's BP in onnxruntime, on the linear code."""

import threading
import warnings
from functools import partial

import numpy as np
import onnxruntime
from onnx import ModelProto

from prunebp.array_types import Floats
from prunebp.cores import usable_cores
from prunebp.errors import InputError
from prunebp.export.chunks import VALUES_PER_CHUNK, frames_within
from prunebp.export.description import Description
from prunebp.export.link_nodes import remove_link
from prunebp.export.model import DOMAIN, OUTPUTS
from prunebp.extras import mixed_runtimes
from prunebp.frames import require_numbers
from prunebp.kernel.library import STOCK, chosen_build, library_path
from prunebp.results import Result
from prunebp.runtime.devices import CPU, Provider, providers_for
from prunebp.runtime.fork_safe import ForkSafeSession
from prunebp.runtime.model_settings import set_early_stop, set_threads

_SECONDS_TO_TRY = 60.0
_ONLY_FATAL_LOGS = 4  # errors reach the caller as exceptions

# onnxruntime's arena keeps its peak, so one run gets a bounded number of values. The standard
# operators hold several tensors of edges by frames, and on a CPU these should stay in cache.
_VALUES_PER_RUN = {"fused": 2**22, "cpu": 2**19, "cuda": VALUES_PER_CHUNK}
# With early stop the tensors narrow, and an operator costs much the same on one frame as on ten.
_FRAMES_THAT_THIN_OUT = 224
# The time that onnxruntime takes to optimise a graph grows with the square of its nodes.
# Min-sum has nodes for each layer, and gains little, so it is never optimised.
_MOST_ITERATIONS_OPTIMISED = 50


def runs_on_cpu(device: str) -> bool:
    """In a GPU session the kernel's operator would pull the node back to the CPU."""
    return providers_for(device)[0][0] == CPU


class ModelRunner:
    """`content` is the model as it was opened, with its link. `name` is for errors."""

    def __init__(
        self,
        model: ModelProto,
        description: Description,
        name: str,
        device: str,
        threads: int | None,
        early_stop: bool | None,
    ) -> None:
        self._code, providers = description.code.linear, providers_for(device)
        on_cpu = providers[0][0] == CPU
        # Left to choose, onnxruntime pins a thread to each core, even those that we may not use.
        threads = threads or usable_cores()
        fusable = on_cpu and any(node.domain == DOMAIN for node in model.graph.node)
        self.kernel = _cpu_kernel() if fusable else STOCK
        if early_stop is not None:
            set_early_stop(model, early_stop)
        if self.kernel == STOCK:
            self._frames_per_run = _stock_frames(description, on_cpu, early_stop is not False)
        else:
            set_threads(model, threads)
            self._frames_per_run = frames_within(_VALUES_PER_RUN["fused"], self._code.length)
        self.content = linear = model.SerializeToString()
        if description.code.link:
            remove_link(model.graph, self._code.length)
            linear = model.SerializeToString()
        self._free_bit = int(self._code.information_positions[0])
        self._start(linear, _options(description, threads, self.kernel), providers, name)
        if providers[0][0] not in self.session.get_providers():
            cure = mixed_runtimes() or "check the driver and the CUDA libraries"
            raise InputError(f"onnxruntime could not start on {device}; {cure}")

    @property
    def session(self) -> onnxruntime.InferenceSession:
        """It may be another one after a fork."""
        return self._session.get()

    def _start(
        self,
        content: bytes,
        options: onnxruntime.SessionOptions,
        providers: list[Provider],
        name: str,
    ) -> None:
        try:
            start = partial(_open, content, options, providers)
            self._session = ForkSafeSession(start, options.intra_op_num_threads)
            # Some faults of a graph show only when it runs.
            self._try_out()
        except Exception as error:  # onnxruntime's errors have no base class of their own
            raise InputError(f"onnxruntime refused {name}: {error}") from error

    def run(self, frames: Floats) -> Result:
        """Decode any number of frames."""
        step = self._frames_per_run
        if len(frames) <= step:
            result = Result(*self.session.run(OUTPUTS, {"llr": frames}))
        else:
            result = Result.empty(len(frames), self._code)
            for start in range(0, len(frames), step):
                part = self.session.run(OUTPUTS, {"llr": frames[start : start + step]})
                for name, array in zip(OUTPUTS, part, strict=True):
                    getattr(result, name)[start : start + step] = array
        self.refuse_nan(frames, result)
        return result

    def refuse_nan(self, frames: Floats, result: Result) -> None:
        """The graph erases a frame with a NaN, which leaves each bit of the message at 0."""
        if np.count_nonzero(result.posterior[:, self._free_bit]) < len(frames):
            require_numbers(frames)

    def _try_out(self) -> None:
        """A model file could hold a loop that never ends."""
        options = onnxruntime.RunOptions()
        timer = threading.Timer(_SECONDS_TO_TRY, setattr, (options, "terminate", True))
        timer.start()
        try:
            self.session.run(OUTPUTS, {"llr": np.ones((1, self._code.length), np.float32)}, options)
        finally:
            timer.cancel()


def _open(
    content: bytes, options: onnxruntime.SessionOptions, providers: list[Provider]
) -> onnxruntime.InferenceSession:
    session = onnxruntime.InferenceSession(content, options, providers, enable_fallback=False)
    session.disable_fallback()
    return session


def _options(description: Description, threads: int, kernel: str) -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    options.log_severity_level = _ONLY_FATAL_LOGS
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    if kernel != STOCK:
        options.register_custom_ops_library(library_path())
    elif description.bits or len(description.edges_per_iteration) > _MOST_ITERATIONS_OPTIMISED:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return options


def _stock_frames(description: Description, on_cpu: bool, may_stop_early: bool) -> int:
    code, values = description.code, _VALUES_PER_RUN["cpu" if on_cpu else "cuda"]
    sizes = code.length, len(code.checks.variables), *description.edges_per_iteration
    wider = min(frames_within(2 * values, *sizes), _FRAMES_THAT_THIN_OUT)
    return max(frames_within(values, *sizes), wider if on_cpu and may_stop_early else 0)


def _cpu_kernel() -> str:
    if library_path() is None:
        warnings.warn(
            "prunebp was installed without its C++ kernel, so it is on the slower path of "
            "standard operators and has no OSD; install a C++17 compiler, then install prunebp "
            "again",
            RuntimeWarning,
            stacklevel=5,
        )
    return chosen_build()
