"""The half of check_block.py that runs in GNU Radio's Python: a request in, and a record out."""

import importlib.util
import json
import random
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from prunebp_decoder import Decoder


class Trickle(gr.sync_block):
    """Hands its input on in pieces of random size."""

    def __init__(self, largest: int) -> None:
        super().__init__(name="trickle", in_sig=[np.float32], out_sig=[np.float32])
        self._largest, self._random = largest, random.Random(0)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        count = min(len(output_items[0]), self._random.randint(1, self._largest))
        output_items[0][:count] = input_items[0][:count]
        return count


def listed(tags: list[Any]) -> list[tuple[int, str, Any]]:
    return [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in tags]


def record(graph: Any, decoder: Decoder, source: Any = None, chunk: int = 10**7) -> dict[str, Any]:
    """Run the flowgraph, and note all that leaves the decoder. With a `source`, do it twice."""
    bits, store = blocks.vector_sink_b(), blocks.message_debug()
    graph.connect(decoder, bits)
    graph.msg_connect(decoder, "pdus", store, "store")
    if source:
        graph.run(chunk)
        source.rewind()
        bits.reset()
    earlier = store.num_messages() + store.nmsgs(port := pmt.intern("store"))
    graph.run(chunk)
    pdus = [store.get_message(index) for index in range(store.num_messages())]
    # A sink may hear that the flowgraph has ended before it has emptied its queue.
    pdus += [store.delete_head_nowait(port) for _ in range(store.nmsgs(port))]
    return {
        "bits": bits.data(),
        "tags": listed(bits.tags()),
        "pdus": [
            (pmt.to_python(pmt.car(pdu)), pmt.u8vector_elements(pmt.cdr(pdu)))
            for pdu in pdus[earlier:]
        ],
    }


def loopback(frames: str) -> dict[str, Any]:
    """The compiled example, with the decoder's input noted too."""
    graph = importlib.import_module("loopback").loopback(frames=frames)
    soft_bits = blocks.vector_sink_f()
    graph.connect(graph.correlator, soft_bits)
    outcome = record(graph, graph.decoder)
    return outcome | {"soft_bits": soft_bits.data(), "input_tags": listed(soft_bits.tags())}


def stream(
    library: str,
    options: dict[str, Any],
    soft_bits: list[float],
    tags: Iterable[tuple[int, str, Any]] = (),
    chunk: int = 0,
    one_by_one: bool = False,
    again: bool = False,
) -> dict[str, Any]:
    """Given soft bits, in chunks of at most `chunk`. `one_by_one` leaves room for one message."""
    graph, decoder = gr.top_block(), Decoder(library, **options)
    made = [
        gr.python_to_tag((at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))
        for at, key, value in tags
    ]
    source = blocks.vector_source_f(soft_bits, False, 1, made)
    graph.connect(source, trickle := Trickle(chunk or 10**7), decoder)
    if one_by_one:
        decoder.set_max_noutput_items(decoder.message_length)
    outcome = record(graph, decoder, source if again else None, chunk or 10**7)
    del trickle  # GNU Radio keeps no Python block alive by itself
    return outcome


def refusal(library: str, options: dict[str, Any]) -> dict[str, Any]:
    try:
        Decoder(library, **options)
    except (OSError, ValueError) as error:
        return {"error": str(error)}
    return {"error": ""}


if __name__ == "__main__":
    assert importlib.util.find_spec("prunebp") is None
    request = json.load(sys.stdin)
    trial: Any = {"loopback": loopback, "stream": stream, "refusal": refusal}[sys.argv[1]]
    Path(sys.argv[2]).write_text(json.dumps(trial(**request)))
