"""A decoder's error curve."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.evaluate.curve import Curve
from prunebp.evaluate.optimum import maximum_likelihood
from prunebp.evaluate.report import Report
from prunebp.evaluate.simulation import Effort, simulate
from prunebp.frames import Result
from prunebp.gf2 import Bits, Indices
from prunebp.progress import Progress, no_progress


class Decodes(Protocol):
    """What `runtime.load` returns, or `MultipleBases`."""

    code: Code
    checks_per_iteration: list[int]

    def decode(self, llr: Floats) -> Result:
        """Decode LLRs [frames, n]."""


def evaluate(
    decoder: Decodes,
    ebn0: Iterable[float],
    effort: Effort | None = None,
    *,
    name: str = "decoder",
    progress: Progress = no_progress,
) -> Curve:
    """Count the decoder's errors on random codewords, at each Eb/N0 in dB.

    >>> from prunebp.runtime import load
    >>> curve = evaluate(load("rm-2-5-d1"), [3.0], Effort(errors=500))
    >>> round(curve.points[0].bler, 2)
    0.02
    """

    def decide(llr: Floats, sent: Bits) -> tuple[Bits, Indices]:
        result = decoder.decode(llr)
        return result.codeword, result.iterations

    code = decoder.code
    points = simulate(name, code, decide, ebn0, effort or Effort(), progress)
    return Curve(name, code.name, code.dimension, points, tuple(decoder.checks_per_iteration))


def compare(
    decoders: Mapping[str, Decodes],
    ebn0: Sequence[float],
    effort: Effort,
    gap_bler: float,
    *,
    with_ml: bool,
    progress: Progress,
) -> Report:
    """Each named decoder's curve, beside an ML curve that is found once for each code."""
    references: dict[bytes, Curve | None] = {}
    pairs = []
    for name, decoder in decoders.items():
        code = decoder.code
        key = repr(code).encode() + code.probes.tobytes()
        if with_ml and key not in references:
            references[key] = maximum_likelihood(code, ebn0, effort, progress=progress)
        curve = evaluate(decoder, ebn0, effort, name=name, progress=progress)
        pairs.append((curve, references.get(key)))
    return Report(pairs, gap_bler)
