"""A decoder's queues: one for each order of OSD, so that a costly order shuts no other out."""

from collections.abc import Sequence
from dataclasses import dataclass

from prunebp.runtime import Session
from prunebp.serve.server.batching.admission import Admission, ByteBudget
from prunebp.serve.server.batching.at_once import AtOnce
from prunebp.serve.server.batching.batcher import Batcher, Decoders
from prunebp.serve.server.batching.limits import BatchLimits, highest_osd
from prunebp.serve.server.batching.turn import limited_decode
from prunebp.serve.server.metric_buffer import MetricBuffer
from prunebp.serve.server.settings import ServerSettings


@dataclass(frozen=True)
class Queue:
    """Calls and streams have a share each, so that neither can shut the other out."""

    batcher: Batcher
    calls: Admission
    streams: Admission


class QueueBuilder:
    """Holds the memory budgets that all decoders share: with OSD and without, for each kind."""

    def __init__(self, settings: ServerSettings) -> None:
        self._settings, size = settings, settings.max_queue_mib * 2**20
        self._plain, self._with_osd = ([ByteBudget(size), ByteBudget(size)] for _ in range(2))

    def defaults(self, session: Session) -> tuple[int, float]:
        """The order and the least confidence: the operator's, or else the decoder's own."""
        osd, least = self._settings.osd, self._settings.min_confidence
        return (
            session.osd if osd is None else osd,
            session.min_confidence if least is None else least,
        )

    def build(self, session: Session, metrics: MetricBuffer, old: Sequence[Queue]) -> list[Queue]:
        """From order 0 to the cap. What waits in the `old` version's queues still counts."""
        settings, queues = self._settings, []
        most = highest_osd(session.code, self.defaults(session)[0], settings.max_osd)
        for order in range(most + 1):
            limits = BatchLimits.of(session, order, settings.max_batch)
            at_once = AtOnce(session, order, limits.at_once) if limits.at_once else None
            first_turn = limited_decode(session, order, breaks_off=True)
            decoders = Decoders(at_once, first_turn, limited_decode(session, order))
            batcher = Batcher(decoders, limits, metrics)
            if order < len(old):
                queues.append(Queue(batcher, old[order].calls, old[order].streams))
            else:
                budgets = self._with_osd if order else self._plain
                shares = (Admission(settings.max_queue, each) for each in budgets)
                queues.append(Queue(batcher, *shares))
        return queues
