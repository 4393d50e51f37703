"""A GNU Radio block that decodes soft bits with an exported library. See docs/gnuradio.md.

It runs in GNU Radio's own Python, and so imports nothing of prunebp.
"""

import os
from numbers import Integral
from typing import Any

import numpy as np
import pmt
from gnuradio import gr  # type: ignore[attr-defined]  # mypy takes this folder for the package
from numpy.typing import NDArray
from prunebp_library import Library

BATCH = 1024  # frames in one call, at most
PDUS, PACKET_LEN = pmt.intern("pdus"), pmt.intern("packet_len")


class Decoder(gr.basic_block):  # type: ignore[misc]
    """Float soft bits in. Out come each frame's message bits, and a PDU if it is valid.

    Without a `sync_tag`, frames follow one another from the first soft bit. With one,
    `frames_per_tag` frames start `skip` soft bits after each tag of that key.
    `min_confidence` and `osd` are the decoder's own where they are None.
    """

    def __init__(
        self,
        library: str | os.PathLike[str],
        *,
        positive_means: int = 1,
        sync_tag: str = "",
        skip: int = 0,
        frames_per_tag: int = 1,
        min_confidence: float | None = None,
        osd: int | None = None,
        pack_pdus: bool = False,
    ) -> None:
        super().__init__(name="prunebp_decoder", in_sig=[np.float32], out_sig=[np.uint8])
        if positive_means not in (0, 1):
            raise ValueError(f"positive_means must be the bit 0 or 1, not {positive_means!r}")
        for name, value, least in ("skip", skip, 0), ("frames_per_tag", frames_per_tag, 1):
            if not isinstance(value, Integral) or value < least:
                raise ValueError(f"{name} must be a whole number from {least}, not {value!r}")
            if value != least and not sync_tag:
                raise ValueError(f"{name} counts from a tag, so give its key as sync_tag")
        self._library = Library(library)
        self.set_min_confidence(min_confidence)
        self.set_osd(osd)
        self.frame_length = self._library.frame_length
        self.message_length = self._library.message_length
        self._sign = np.float32(-1 if positive_means else 1)  # to the library, positive means 0
        self._sync_key = pmt.intern(sync_tag) if sync_tag else None
        self._from_tag = [int(skip) + each * self.frame_length for each in range(frames_per_tag)]
        self._pack_pdus = pack_pdus
        self._waiting: list[int] = []  # where the tagged frames start that are not yet decoded
        self._searched_to = self._consumed_to = 0
        self._has_warned = False

        # From these two the scheduler also makes the input's buffer hold whole frames.
        self.set_relative_rate(self.message_length, self.frame_length)
        self.set_output_multiple(self.message_length)
        # A flowgraph's own maximum could be below one message, and would then stall the block.
        self.set_max_noutput_items(BATCH * self.message_length)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(PDUS)

    def set_min_confidence(self, min_confidence: float | None) -> None:
        self._library.set_min_confidence(min_confidence)

    def set_osd(self, osd: int | None) -> None:
        self._library.set_osd(osd)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self.frame_length]

    def general_work(
        self, input_items: list[NDArray[np.float32]], output_items: list[NDArray[np.uint8]]
    ) -> int:
        soft_bits, output, first = input_items[0], output_items[0], self.nitems_read(0)
        room = len(output) // self.message_length
        starts, needed_from = self._next_frames(first, first + len(soft_bits), room)
        if starts:
            frames = soft_bits[np.add.outer(np.subtract(starts, first), range(self.frame_length))]
            self._erase_nans(frames)
            messages, valid, confidence = self._library.decode(self._sign * frames)
            output[: messages.size] = messages.ravel()
            self._announce(starts, messages, valid.tolist(), confidence.tolist())
        self.consume(0, needed_from - first)
        return len(starts) * self.message_length

    def _next_frames(self, first: int, end: int, room: int) -> tuple[list[int], int]:
        """The starts of up to `room` frames that end by `end`, and the first bit needed after them.

        A frame stays in the scheduler's buffer until it is whole, so chunks may end anywhere.
        """
        length = self.frame_length
        if self._sync_key is None:
            starts = list(range(first, end - length + 1, length)[:room])
            return starts, first + len(starts) * length
        if first == 0 or first != self._consumed_to:  # a flowgraph that starts again counts anew
            self._waiting, self._searched_to = [], first
        # Frames may overlap: a false alarm must not hide the true frame that starts within it.
        tags = self.get_tags_in_range(0, self._searched_to, end, self._sync_key)
        waiting = sorted(
            {*self._waiting, *(tag.offset + step for tag in tags for step in self._from_tag)}
        )
        starts = [start for start in waiting[:room] if start + length <= end]
        self._waiting, self._searched_to = waiting[len(starts) :], end
        self._consumed_to = min([*self._waiting[:1], end])
        return starts, self._consumed_to

    def _erase_nans(self, frames: NDArray[np.float32]) -> None:
        """A demapper gives NaN for a sample far off its constellation. The stream must go on."""
        unknown = np.isnan(frames)
        frames[unknown] = 0
        if not self._has_warned and unknown.any():
            self._has_warned = True
            self.logger.warn("some soft bits are NaN, and count as unknown: check the gain")

    def _announce(
        self,
        starts: list[int],
        messages: NDArray[np.uint8],
        valid: list[bool],
        confidence: list[float],
    ) -> None:
        """Tag each message's first bit, and publish the valid ones."""
        payloads = np.packbits(messages, axis=1) if self._pack_pdus else messages
        written, source = self.nitems_written(0), self.alias_pmt()
        for index, start in enumerate(starts):
            inherited = self.get_tags_in_range(0, start, start + self.frame_length)
            fields: dict[str, Any] = {str(tag.key): tag.value for tag in reversed(inherited)}
            fields["valid"] = pmt.from_bool(valid[index])
            fields["confidence"] = pmt.from_double(confidence[index])
            fields["frame_start"] = pmt.from_uint64(start)
            fields.pop("packet_len", None)  # it counts soft bits, and a PDU knows its length
            metadata, offset = pmt.make_dict(), written + index * self.message_length
            for name, value in fields.items():
                self.add_item_tag(0, offset, key := pmt.intern(name), value, source)
                metadata = pmt.dict_add(metadata, key, value)
            self.add_item_tag(0, offset, PACKET_LEN, pmt.from_long(self.message_length), source)
            if valid[index]:
                payload = pmt.init_u8vector(payloads.shape[1], payloads[index].tolist())
                self.message_port_pub(PDUS, pmt.cons(metadata, payload))
