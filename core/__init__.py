"""Near-maximum-likelihood decoding of short codes by pruned belief propagation."""

from prunebp.channel.simulation import Channel, random_frames
from prunebp.code_source import load_code
from prunebp.codes.code import Code
from prunebp.codes.low_weight import low_weight_checks
from prunebp.decoder_source import load_decoder
from prunebp.decoders.catalogue import bundled_decoders
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.decoder_file import save_decoder
from prunebp.errors import InputError
from prunebp.results import Result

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
