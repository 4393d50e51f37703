"""A decoder that is open in onnxruntime."""

import os
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from prunebp.array_types import Floats, Reals
from prunebp.codes.code import Code
from prunebp.codes.link import Link
from prunebp.confidence import beside_idle
from prunebp.cores import usable_cores
from prunebp.decoder_source import Source
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.settings import least_confidence, osd_order
from prunebp.errors import InputError
from prunebp.frames import as_float32, real_frames, require_numbers
from prunebp.kernel.arrays import Constants, light_parity_arrays, ranking_arrays
from prunebp.kernel.library import STOCK, chosen_build
from prunebp.kernel.min_sum import MinSumEngine
from prunebp.kernel.osd import Finisher, require_osd, why_no_osd
from prunebp.limits import MAXIMUM_THREADS
from prunebp.results import Result, accepted, with_axes
from prunebp.runtime.devices import devices_to_try
from prunebp.runtime.model_file import constants_of, open_model
from prunebp.runtime.model_runner import ModelRunner, runs_on_cpu
from prunebp.runtime.model_settings import digest_of


class Session:
    """Made by `load`. Several threads may call `decode` at once.

    `kernel` names what runs: "avx512", "avx2", "portable", or "stock" for standard operators.
    `osd` and `min_confidence` hold for a call that does not give its own. `any_scale` says that
    the decoder normalises each frame, and so needs no true LLRs. `bits` is the width of a min-sum
    decoder's messages, and None for sum-product.
    """

    def __init__(
        self, source: Source, device: str, threads: int | None, early_stop: bool | None
    ) -> None:
        if threads is not None and not 1 <= threads <= MAXIMUM_THREADS:
            raise InputError(f"threads must be 1 to {MAXIMUM_THREADS}, not {threads}")
        for_kernel = runs_on_cpu(device) and chosen_build() != STOCK
        model, description = open_model(source, for_kernel=for_kernel)
        name = "the decoder" if isinstance(source, Decoder | Code) else repr(os.fspath(source))
        self._runner = ModelRunner(model, description, name, device, threads, early_stop)

        self.code, self.device, self.kernel = description.code, device, self._runner.kernel
        self.checks_per_iteration = description.checks_per_iteration
        self.edges_per_iteration = description.edges_per_iteration
        self._settings = description.settings
        self.osd = 0 if why_no_osd(self.code) else self._settings.osd
        self.min_confidence = self._settings.min_confidence
        self.any_scale = self._settings.level is not None
        self.bits, threads = description.bits, threads or usable_cores()
        self._engine: MinSumEngine | None = None
        if self.bits:
            self._open_min_sum(constants_of(model), threads)
        else:
            self._finisher = Finisher(self.code, threads)

    def _open_min_sum(self, constants: Constants, threads: int) -> None:
        linear, rankings = self.code.linear, None
        if self._settings.rankings and not why_no_osd(linear):
            rankings = MinSumEngine(
                linear, ranking_arrays(linear, constants, self._settings.rankings)
            )
        self._finisher = Finisher(self.code, threads, self._settings.level, rankings)
        # A call through onnxruntime would have to make floats of the bytes, and of the posteriors.
        if self.kernel != STOCK:
            self._engine = MinSumEngine(
                linear, {**constants, **light_parity_arrays(linear)}, threads
            )

    def decode(
        self,
        llr: ArrayLike,
        osd: int | None = None,
        *,
        min_confidence: float | None = None,
        posterior: bool = True,
    ) -> Result:
        """Decode LLRs [frames, n], where positive means 0. One frame [n] gives a batch of one.

        LLRs [..., n] with more leading axes give a result with those axes.

        With `osd` from 1 to 4, ordered-statistics decoding of that order finishes the frames that
        BP leaves invalid or in doubt, on the CPU. A frame below `min_confidence` is not valid.
        Without `posterior`, the result's has no columns.
        """
        order, least = self._terms(osd, min_confidence)
        link, given = self.code.link, real_frames(llr, self.code.frame_length, True)
        if given.ndim > 2:
            frames = given.reshape(-1, given.shape[-1])
            flat = self.decode(frames, order, min_confidence=least, posterior=posterior)
            return with_axes(flat, given.shape[:-1])
        if not link:
            return self._decode_linear(given, order, least, posterior, None)
        require_numbers(values := as_float32(given))
        slopes = np.empty(len(values), np.float32) if len(link.idle) else None
        result = self._decode_linear(link.linear_llrs(values), order, 0, posterior, slopes)
        _restore_link(link, values, result, slopes)
        return _refusing(result, least)

    def _decode_linear(
        self, llr: Reals, order: int, least: float, posterior: bool, slopes: Floats | None
    ) -> Result:
        if self._engine:
            frames = np.ascontiguousarray(llr) if llr.dtype.char == "b" else as_float32(llr)
            result = Result.empty(len(frames), self.code, posterior)
            finishing = self._finisher.task(result, order, self._settings.doubt, True, slopes)
            self._engine.fill(frames, result, finishing, least)
            return result
        frames = as_float32(llr)
        result = self._runner.run(frames)
        self._finishing(frames, result, order, slopes)()
        if not posterior:
            result = replace(result, posterior=np.empty((len(frames), 0), np.float32))
        return _refusing(result, least)

    def _terms(self, osd: int | None, min_confidence: float | None) -> tuple[int, float]:
        order = self.osd if osd is None else osd_order(osd)
        if order:
            require_osd(self.code)
        if min_confidence is None:
            return order, self.min_confidence
        return order, least_confidence(min_confidence)

    def _finishing(
        self, frames: Floats, result: Result, order: int, slopes: Floats | None = None
    ) -> Callable[[], None]:
        # A decoder without a level keeps the words that it has always given.
        doubt = self._settings.doubt
        return self._finisher.prepared(frames, result, order, doubt, self.any_scale, slopes)

    def __reduce__(self) -> tuple[Callable[[bytes, str], "Session"], tuple[bytes, str]]:
        """How Dask takes it to a worker, where it gets one thread for each task."""
        return _reopen, (self._runner.content, self.device)

    @cached_property
    def _fingerprint(self) -> str:
        """Equal for sessions of one decoder, whichever path they run on."""
        link = f" {self.code.link.to_json()}" if self.code.link else ""
        rankings = f" {self._settings.rankings}" * bool(self._settings.rankings)
        return f"{digest_of(self._runner.content)} {self._settings.doubt}{link}{rankings}"


def _refusing(result: Result, min_confidence: float) -> Result:
    if min_confidence:
        result.valid[...] = accepted(result, min_confidence)
    return result


def _restore_link(link: Link, values: Floats, result: Result, slopes: Floats | None) -> None:
    """From the result for the linear code to that for the words as they are sent."""
    if link.adds_offset:
        result.codeword[...] ^= link.offset
        if result.posterior.size:
            result.posterior[...] *= link.offset_signs
    if slopes is not None:
        sent = link.frames_of(result.codeword)
        result.confidence[...] = beside_idle(result.confidence, values, sent, link.idle, slopes)


def load(
    source: Source,
    *,
    device: str = "cpu",
    threads: int | None = None,
    early_stop: bool | None = None,
) -> Session:
    """Open a bundled name, a decoder file, an ONNX file or a `Decoder`.

    A code gives its default decoder: its name, its matrix or link file, or a `Code`.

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
