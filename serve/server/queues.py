"""A decoder's queues: one for each order of OSD, so that a costly order shuts no other out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from prunebp.kernel.library import STOCK
from prunebp.runtime import Session
from prunebp.runtime.lone_frame import LoneFrame
from prunebp.serve.server.admission import Admission, ByteBudget
from prunebp.serve.server.batch_limits import batch_frames, frames_at_once, highest_osd
from prunebp.serve.server.batcher import Batcher
from prunebp.serve.server.metrics import DecoderMetrics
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

    def build(self, session: Session, metrics: DecoderMetrics, old: Sequence[Queue]) -> list[Queue]:
        """From order 0 to the cap. What waits in the `old` version's queues still counts."""
        settings, code, edges = self._settings, session.code, sum(session.edges_per_iteration)
        queues, fused = [], session.kernel != STOCK
        has_lone_path = fused and not code.link and not session.bits  # min-sum needs none
        default_osd, min_confidence = self.defaults(session)
        for order in range(highest_osd(code, default_osd, settings.max_osd) + 1):
            batcher = Batcher(
                partial(session.decode, osd=order, min_confidence=0),
                batch_frames(code, edges, order, settings.max_batch),
                metrics,
                frames_at_once(code, edges, order) if fused else 0,
                LoneFrame(session).decode if has_lone_path and not order else None,
                min_confidence,
                searches=bool(order),
            )
            if order < len(old):
                queues.append(Queue(batcher, old[order].calls, old[order].streams))
            else:
                budgets = self._with_osd if order else self._plain
                shares = (Admission(settings.max_queue, each) for each in budgets)
                queues.append(Queue(batcher, *shares))
        return queues
