"""A decoder that is open in onnxruntime."""

import os
import tempfile
import threading
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
import onnxruntime
from numpy.typing import ArrayLike

from prunebp.atomic_file import FilePath
from prunebp.cores import usable_cores
from prunebp.decoder import Decoder, Floats
from prunebp.errors import InputError
from prunebp.export.chunks import VALUES_PER_CHUNK, frames_within
from prunebp.export.model import DOMAIN
from prunebp.frames import Result, as_float32, osd_order, real_frames, require_numbers
from prunebp.kernel.library import STOCK, chosen_build, library_path
from prunebp.kernel.osd import Finisher
from prunebp.limits import MAXIMUM_THREADS
from prunebp.runtime.devices import CPU, devices_to_try, providers_for
from prunebp.runtime.model_file import open_model
from prunebp.runtime.model_settings import digest_of, set_early_stop, set_threads

OUTPUTS = ["codeword", "message", "posterior", "valid", "iterations"]
_SECONDS_TO_TRY = 60.0
_ONLY_FATAL_LOGS = 4  # errors reach the caller as exceptions

# onnxruntime's arena keeps its peak, so one run gets a bounded number of values. The standard
# operators hold several tensors of edges by frames, and on a CPU these should stay in cache.
_VALUES_PER_RUN = {"fused": 2**22, "cpu": 2**19, "cuda": VALUES_PER_CHUNK}
# With early stop the tensors narrow, and an operator costs much the same on one frame as on ten.
_FRAMES_THAT_THIN_OUT = 224
# The time that onnxruntime takes to optimise a graph grows with the square of its nodes.
_MOST_ITERATIONS_OPTIMISED = 50


class Session:
    """Made by `load`. Several threads may call `decode` at once.

    `kernel` names what runs: "avx512", "avx2", "portable", or "stock" for standard operators.
    """

    def __init__(
        self, source: Decoder | FilePath, device: str, threads: int | None, early_stop: bool | None
    ) -> None:
        if threads is not None and not 1 <= threads <= MAXIMUM_THREADS:
            raise InputError(f"threads must be 1 to {MAXIMUM_THREADS}, not {threads}")
        providers = providers_for(device)
        # In a GPU session the operator would pull the node back to the CPU.
        on_cpu = providers[0][0] == CPU
        model, description = open_model(source, for_kernel=on_cpu and chosen_build() != STOCK)
        self.code = description.code
        self.checks_per_iteration = description.checks_per_iteration
        self.edges_per_iteration = description.edges_per_iteration
        self.device, self._free_bit = device, int(self.code.information_positions[0])
        self._doubt, self._threads = description.doubt, threads or usable_cores()
        fusable = on_cpu and any(node.domain == DOMAIN for node in model.graph.node)
        self.kernel = _cpu_kernel() if fusable else STOCK

        options = onnxruntime.SessionOptions()
        options.log_severity_level = _ONLY_FATAL_LOGS
        options.intra_op_num_threads = threads or 0
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        if early_stop is not None:
            set_early_stop(model, early_stop)
        if self.kernel == STOCK:
            sizes = self.code.length, len(self.code.checks.variables), *self.edges_per_iteration
            values = _VALUES_PER_RUN["cpu" if on_cpu else "cuda"]
            self._frames_per_run = frames_within(values, *sizes)
            if on_cpu and early_stop is not False:
                wider = min(frames_within(2 * values, *sizes), _FRAMES_THAT_THIN_OUT)
                self._frames_per_run = max(self._frames_per_run, wider)
            if len(self.edges_per_iteration) > _MOST_ITERATIONS_OPTIMISED:
                options.graph_optimization_level = (
                    onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
                )
        else:
            set_threads(model, self._threads)
            options.register_custom_ops_library(library_path())
            self._frames_per_run = frames_within(_VALUES_PER_RUN["fused"], self.code.length)
        self._model = model.SerializeToString()
        try:
            self._session = onnxruntime.InferenceSession(
                self._model, options, providers, enable_fallback=False
            )
            # Some faults of a graph show only when it runs.
            self._try_out()
        except Exception as error:  # onnxruntime's errors have no base class of their own
            name = "the decoder" if isinstance(source, Decoder) else repr(os.fspath(source))
            raise InputError(f"onnxruntime refused {name}: {error}") from error
        self._session.disable_fallback()
        if providers[0][0] not in self._session.get_providers():
            raise InputError(f"onnxruntime could not start on {device}; check the CUDA libraries")

    def decode(self, llr: ArrayLike, osd: int = 0) -> Result:
        """Decode LLRs [frames, n], where positive means 0. One frame [n] gives a batch of one.

        With `osd` from 1 to 4, ordered-statistics decoding of that order finishes the frames that
        BP leaves invalid or in doubt, on the CPU.
        """
        finisher = self._finisher if osd_order(osd) else None
        frames, step = as_float32(real_frames(llr, self.code.length)), self._frames_per_run
        if len(frames) <= step:
            result = self._run(frames, 0)
        else:
            result = Result.empty(len(frames), self.code)
            for start in range(0, len(frames), step):
                part = self._run(frames[start : start + step], start)
                for name in OUTPUTS:
                    getattr(result, name)[start : start + step] = getattr(part, name)
        if finisher:
            finisher.finish(frames, result, int(osd), self._doubt)
        return result

    def _try_out(self) -> None:
        """A model file could hold a loop that never ends."""
        options = onnxruntime.RunOptions()
        timer = threading.Timer(_SECONDS_TO_TRY, setattr, (options, "terminate", True))
        timer.start()
        try:
            self._session.run(OUTPUTS, {"llr": np.ones((1, self.code.length), np.float32)}, options)
        finally:
            timer.cancel()

    def _run(self, frames: Floats, first_frame: int) -> Result:
        result = Result(*self._session.run(OUTPUTS, {"llr": frames}))
        # The graph erases a frame with a NaN, which leaves each bit of the message at 0.
        if np.count_nonzero(result.posterior[:, self._free_bit]) < len(frames):
            require_numbers(frames, first_frame)
        return result

    def __reduce__(self) -> tuple[Callable[[bytes, str], "Session"], tuple[bytes, str]]:
        """How Dask takes it to a worker, where it gets one thread for each task."""
        return _reopen, (self._model, self.device)

    @cached_property
    def _fingerprint(self) -> str:
        """Equal for sessions of one decoder, whichever path they run on."""
        return f"{digest_of(self._model)} {self._doubt}"

    @cached_property
    def _finisher(self) -> Finisher:
        return Finisher(self.code, self._threads)


def load(
    source: Decoder | FilePath,
    *,
    device: str = "cpu",
    threads: int | None = None,
    early_stop: bool | None = None,
) -> Session:
    """Open a bundled name, a decoder file, an ONNX file or a `Decoder`.

    By default it uses every core, and stops early unless the file was exported not to. The device
    "auto" is CUDA if that starts, and else the CPU; `Session.device` says which it became.

    >>> result = load("rm-2-5-d1", threads=1).decode([-0.5] + [2.0] * 31)
    >>> int(result.codeword.sum()), bool(result.valid[0])
    (0, True)
    """
    *preferred, last = devices_to_try(device)
    failure = None
    for candidate in preferred:
        try:
            return Session(source, candidate, threads, early_stop)
        except InputError as error:
            failure = error
    session = Session(source, last, threads, early_stop)
    if failure:
        warnings.warn(f"decoding on the CPU, since {failure}", RuntimeWarning, stacklevel=2)
    return session


def _reopen(model: bytes, device: str) -> Session:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "decoder.onnx")
        path.write_bytes(model)
        return Session(path, device, 1, None)


def _cpu_kernel() -> str:
    if library_path() is None:
        warnings.warn(
            "prunebp was installed without its C++ kernel, so it is on the slower path of "
            "standard operators; install a C++17 compiler, then install prunebp again",
            RuntimeWarning,
            stacklevel=4,
        )
    return chosen_build()
