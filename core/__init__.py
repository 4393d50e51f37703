"""Near-maximum-likelihood decoding of short codes by pruned belief propagation."""

from prunebp.catalogue import bundled_decoders
from prunebp.channel import Channel, random_frames
from prunebp.code import Code
from prunebp.code_source import load_code
from prunebp.decoder import Decoder
from prunebp.decoder_file import save_decoder
from prunebp.decoder_source import load_decoder
from prunebp.errors import InputError
from prunebp.frames import Result
from prunebp.low_weight import low_weight_checks

__all__ = [
    "Channel",
    "Code",
    "Decoder",
    "InputError",
    "Result",
    "bundled_decoders",
    "load_code",
    "load_decoder",
    "low_weight_checks",
    "random_frames",
    "save_decoder",
]
