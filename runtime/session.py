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
from onnx import ModelProto

from prunebp.array_types import Floats, Reals
from prunebp.channel.confidence import beside_idle
from prunebp.codes.code import Code
from prunebp.codes.link import Link
from prunebp.cores import usable_cores
from prunebp.decoder_source import Source
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.settings import least_confidence, osd_order
from prunebp.errors import InputError
from prunebp.frames import as_float32, real_frames, require_numbers
from prunebp.kernel.arrays import ranking_arrays
from prunebp.kernel.library import STOCK, chosen_build
from prunebp.kernel.min_sum import MinSumEngine
from prunebp.kernel.osd import Finisher, require_osd, why_no_osd
from prunebp.kernel.tables import decoder_tables
from prunebp.kernel.whole import WholeDecoder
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
        self.bits, self._threads = description.bits, threads or usable_cores()
        # A call through onnxruntime would have to make floats of the bytes, and of the posteriors.
        self._is_direct = bool(self.bits) and self.kernel != STOCK
        if self._is_direct:
            self._whole = self._open_whole(model)
        else:
            self._finisher = self._open_finisher(model)

    def _open_finisher(self, model: ModelProto) -> Finisher:
        linear, settings, rankings = self.code.linear, self._settings, None
        if settings.rankings and not why_no_osd(linear):
            arrays = ranking_arrays(linear, constants_of(model), settings.rankings)
            rankings = MinSumEngine(linear, arrays)
        return Finisher(self.code, self._threads, settings.level if self.bits else None, rankings)

    def _open_whole(self, model: ModelProto) -> WholeDecoder:
        tables = decoder_tables(self.code, self._settings, constants_of(model))
        return WholeDecoder(tables, self._threads)

    @cached_property
    def _whole(self) -> WholeDecoder:
        """Not for the `STOCK` kernel. The service also has sum-product's small requests use it."""
        return self._open_whole(ModelProto.FromString(self._runner.content))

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
        given = real_frames(llr, self.code.frame_length, True)
        if given.ndim == 2:
            return self._decode(given, order, least, posterior)
        flat = self._decode(given.reshape(-1, given.shape[-1]), order, least, posterior)
        return with_axes(flat, given.shape[:-1])

    def _decode(
        self, given: Reals, order: int, least: float, posterior: bool, limit: int = 0
    ) -> Result:
        """`limit` is the address of a `TimeLimit`, or 0."""
        if self._is_direct:
            frames = np.ascontiguousarray(given) if given.dtype.char == "b" else as_float32(given)
            result = Result.empty(len(frames), self.code, posterior)
            self._whole.fill(frames, result, order, least, limit)
            return result
        link, values = self.code.link, as_float32(given)
        if link:
            require_numbers(values)
        slopes = np.empty(len(values), np.float32) if link and len(link.idle) else None
        result = self._runner.run(llr := self.code.linear_llrs(values))
        # A decoder without a level keeps the words that it has always given.
        doubt, takes_any_word = self._settings.doubt, self.any_scale
        self._finisher.finish(llr, result, order, doubt, takes_any_word, slopes, limit)
        if not posterior:
            result = replace(result, posterior=np.empty((len(values), 0), np.float32))
        if link:
            _restore_link(link, values, result, slopes)
        if least:
            result.valid[...] = accepted(result, least)
        return result

    def _terms(self, osd: int | None, min_confidence: float | None) -> tuple[int, float]:
        order = self.osd if osd is None else osd_order(osd)
        if order:
            require_osd(self.code)
        if min_confidence is None:
            return order, self.min_confidence
        return order, least_confidence(min_confidence)

    def __reduce__(self) -> tuple[Callable[[bytes, str], "Session"], tuple[bytes, str]]:
        """How Dask takes it to a worker, where it gets one thread for each task."""
        return _reopen, (self._runner.content, self.device)

    @cached_property
    def _fingerprint(self) -> str:
        """Equal for sessions of one decoder, whichever path they run on."""
        link = f" {self.code.link.to_json()}" if self.code.link else ""
        rankings = f" {self._settings.rankings}" * bool(self._settings.rankings)
        return f"{digest_of(self._runner.content)} {self._settings.doubt}{link}{rankings}"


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
