"""Choosing a decoder's rankings: each next one for the frames that all before it have missed."""

from collections.abc import Iterator, Sequence

import numpy as np

from prunebp.array_types import Floats
from prunebp.channel.simulation import random_frames
from prunebp.codes.gf2 import Indices
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.min_sum import CHECK_FRACTION, MinSum
from prunebp.decoders.rankings import Ranking
from prunebp.kernel.arrays import node_constants, ranking_arrays
from prunebp.kernel.decoder import KernelDecoder
from prunebp.progress import Progress

_RANKING_STREAM = 7
_ROUNDS, _CANDIDATES, _FRAMES = 6, 400, 1500
_VALUES_AT_ONCE, _MOST_DRAWS = 2**21, 40
_LONGEST = 24
# A basis reaches a little beyond the k most reliable positions, as some of those are dependent.
_SURPLUS = 2
# A frame counts this many times more for each further error in its best basis.
_PENALTY = 3.0


def learned_rankings(
    decoder: Decoder, count: int, ebn0: float, seed: int, progress: Progress
) -> tuple[Ranking, ...]:
    """For a min-sum decoder that carries its order of OSD. Each round has frames of its own."""
    random, chosen = np.random.default_rng([seed, _RANKING_STREAM]), list[Ranking]()
    trial = _Trial(decoder)
    for size in np.unique(np.geomspace(1, count, _ROUNDS).round().astype(int)).tolist():
        llr, fewest = trial.missed_frames(chosen, ebn0, random)
        candidates = sorted({*_candidates(decoder, random)} - {*chosen})
        errors = np.stack([trial.basis_errors(each, llr) for each in candidates])
        while len(chosen) < size and candidates:
            left = np.minimum(errors, fewest)
            best = int((_PENALTY ** left.clip(max=decoder.osd + 2)).sum(axis=1).argmin())
            chosen.append(candidates.pop(best))
            fewest, errors = left[best], np.delete(errors, best, axis=0)
        progress("learning the rankings", len(chosen), count)
    return tuple(chosen)


def _candidates(decoder: Decoder, random: np.random.Generator) -> Iterator[Ranking]:
    """From heavily damped to about plain min-sum, and more short runs than long ones."""
    rule = decoder.weights
    assert isinstance(rule, MinSum)
    unit, layers = 2.0 ** (CHECK_FRACTION + rule.shift), len(rule.layers_of(decoder.graph, 0))
    for _ in range(_CANDIDATES):
        scale = random.uniform(0.3, 1.05) * unit
        offset = random.uniform(-0.1, 0.25) * scale * (decoder.level or 1) / 2**rule.shift
        yield Ranking(
            round(_LONGEST ** random.random()),
            min(round(scale), 255),
            int(np.clip(offset, 0, 4095)),
            int(random.integers(min(max(layers, 1), 256))),
        )


class _Trial:
    def __init__(self, decoder: Decoder) -> None:
        self._code, self._order = decoder.code, decoder.osd
        self._constants, self._kernel = node_constants(decoder, True), KernelDecoder.of_bp(decoder)

    def missed_frames(
        self, chosen: Sequence[Ranking], ebn0: float, random: np.random.Generator
    ) -> tuple[Floats, Indices]:
        """Frames of the zero word that min-sum fails and no ranking eases, with their errors."""
        code, parts = self._code, list[tuple[Floats, Indices]]()
        while len(parts) < _MOST_DRAWS and sum(len(each) for each, _ in parts) < _FRAMES:
            words, values = random_frames(code, ebn0, _VALUES_AT_ONCE // code.length, random)
            llr = code.linear_llrs(values) * (1 - 2 * code.toggled(words).astype(np.float32))
            llr = llr[~self._kernel.decode(llr).valid]
            fewest = np.full(len(llr), code.length)
            for ranking in chosen:
                fewest = np.minimum(fewest, self.basis_errors(ranking, llr))
                stays = fewest >= self._order - 1
                llr, fewest = llr[stays], fewest[stays]
            parts.append((llr, fewest))
        frames, errors = (np.concatenate(each)[:_FRAMES] for each in zip(*parts, strict=True))
        return frames, errors

    def basis_errors(self, ranking: Ranking, llr: Floats) -> Indices:
        """[frames]: the wrong decisions among the positions that the ranking trusts most."""
        code = self._code.linear
        engine = KernelDecoder(code, ranking_arrays(code, self._constants, [ranking]))
        posterior = engine.decode(llr).posterior.astype(np.int32)
        # Position by position, so that among equals no sign comes first.
        keys = (np.abs(posterior) * code.length + np.arange(code.length)) * 2 + (posterior <= 0)
        rest = max(code.length - code.dimension - _SURPLUS, 0)
        errors: Indices = (np.partition(keys, rest, axis=1)[:, rest:] & 1).sum(axis=1)
        return errors
