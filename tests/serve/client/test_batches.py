"""Arrays with more leading axes, and unsigned ones, on every way into a decoder."""

import asyncio

import numpy as np
import pytest

from prunebp import InputError, load_code, random_frames
from prunebp.evaluate import MultipleBases
from prunebp.runtime import load
from prunebp.serve import AsyncClient, Client

NAME = "rm-2-5-d1"
LLR = random_frames(load_code("rm-2-5"), 2.0, 24, seed=0)[1]
WANTED = {"message": True, "posterior": True}


@pytest.fixture(params=["session", "call", "stream", "async call", "async stream"])
def decode(request, server):
    async def asynchronous(llr):
        async with AsyncClient(server) as client:
            if request.param == "async call":
                return await client.decode(NAME, llr, **WANTED)
            (reply,) = [each async for each in client.decode_stream(NAME, [llr], **WANTED)]
            return reply

    with Client(server) as client:
        yield {
            "session": load(NAME).decode,
            "call": lambda llr: client.decode(NAME, llr, **WANTED),
            "stream": lambda llr: next(client.decode_stream(NAME, [llr], **WANTED)),
        }.get(request.param, lambda llr: asyncio.run(asynchronous(llr)))


def test_a_result_keeps_the_leading_axes(decode):
    flat = decode(LLR)
    for axes in (12, 2), (2, 3, 4), (1, 24):
        result = decode(np.asfortranarray(LLR.reshape(*axes, 32)))
        for name, rows in vars(flat).items():
            expected = rows.reshape(axes + rows.shape[1:])
            np.testing.assert_array_equal(getattr(result, name), expected, strict=True)
    assert decode(np.empty((3, 0, 32))).message.shape == (3, 0, 16)
    assert decode(LLR[0]).codeword.shape == (1, 32)


def test_unsigned_values_are_refused_with_a_cure_that_works(decode):
    values = (128 - 8 * LLR).round().clip(0, 255).astype(np.uint8)
    with pytest.raises(InputError, match=r"pass 128\.0 - values if high means 1"):
        decode(values)
    assert (decode(128.0 - values).codeword == decode(LLR).codeword).mean() > 0.98


def test_the_evaluations_own_decoder_refuses_them_too():
    with pytest.raises(InputError, match="uint16 has none"):
        MultipleBases(load_code("rm-1-3"), 1, 2).decode(np.ones((1, 8), np.uint16))
