"""The codes, each at an Eb/N0 where its errors can be counted.

A name that prunebp does not know is a file, which is looked for in the folder of `--data`.
"""

from pathlib import Path
from typing import NamedTuple

from prunebp import Code, load_code
from prunebp.codes.families.names import is_code_name
from prunebp.codes.shift_registers import Crc
from prunebp.codes.transmitter import Transmitter

_CRCS = {8: 0x07, 11: 0x621, 16: 0x1021, 24: 0x864CFB}


class Case(NamedTuple):
    """`crc` is a width. `published` is ML's BLER there."""

    name: str
    ebn0: float
    frames: int
    crc: int = 0
    published: float = 0.0

    @property
    def title(self) -> str:
        """For a table."""
        return self.name + f" with CRC-{self.crc}" * bool(self.crc)

    def code(self, data: Path | None) -> Code | None:
        """As a bare matrix, so that its name tells the decoder nothing. None if it is missing."""
        if is_code_name(self.name):
            code = load_code(self.name)
            if self.crc:
                crc = Crc(width=self.crc, polynomial=_CRCS[self.crc])
                code = Transmitter(crc=crc).code_of(code, "")
            return Code.from_generator(code.generator)
        found = sorted(data.rglob(f"{self.name}.*")) if data else []
        return load_code(found[0]) if found else None


_LTE = "polynomials=133+171+165,termination=tail-biting"
CONVOLUTIONAL = (
    Case("conv-7-200", 3.5, 50_000),
    Case("conv-9-1016", 3.0, 10_000),
    Case("conv-7-600,puncturing=110110", 4.25, 10_000),
    Case(f"conv-7-40,{_LTE}", 3.0, 100_000),
    Case("conv-9-1024,termination=tail-biting", 3.0, 10_000),
    Case("conv-7-136", 2.25, 40_000, crc=8),
    Case("conv-7-272", 2.0, 20_000, crc=16),
    Case(f"conv-7-40,{_LTE}", 2.0, 20_000, crc=16),
    Case("conv-9-1016", 1.75, 4000, crc=16),
    Case("gsm-456", 2.0, 2000),
)
POLAR = (
    Case("nr-uci-128", 2.5, 30_000),
    Case("nr-uci-600", 1.0, 6000),
    Case("nr-dci-216", 2.0, 10_000),
    Case("nr-dci-432", 2.0, 10_000),
    Case("nr-pbch-864", 2.0, 8000),
    Case("polar-256-139", 1.75, 10_000, crc=11),
    Case("polar-1024-528", 1.25, 4000, crc=16),
    Case("polar-1024-860", 3.25, 4000, crc=24),
)
BEYOND_OSD = (
    Case("random-256-32", 2.0, 4000),
    Case("long-constraint-162", 1.5, 4000),
    Case("random-192-96", 2.0, 6000),
    Case("bch-255-131", 2.0, 5000),
    Case("rm-2-8", 2.0, 4000),
    Case("rm-3-8", 2.0, 4000),
    Case("rm-4-8", 2.5, 8000),
    Case("polar-256", 2.0, 4000),
    Case("turbo-204", 1.5, 4000),
    Case("turbo-300", 1.5, 3000),
)
# From Helmling, Scholl and others, Database of Channel Codes and ML Simulation Results.
PUBLISHED = (
    Case("rm-4-8", 2.5, 30_000, published=2.9e-3),
    Case("turbo-204", 2.0, 40_000, published=2.5e-3),
    Case("turbo-300", 2.0, 120_000, published=5.7e-4),
    Case("bch-1023-993", 6.0, 120_000, published=7.0e-4),
)
SPEED = (
    Case("yairmz_N648_R12", 2.5, 32_768),
    Case("sionna_wimax_576_0.5", 2.5, 32_768),
    Case("tail-biting-120", 3.0, 65_536),
    Case("convolutional-412", 3.5, 16_384),
    Case("nr-dci-432", 3.0, 8192),
    Case("golay-24-12", 4.0, 524_288),
    Case("bch-256-239", 5.5, 65_536),
    Case("ccsds-128-64", 3.0, 262_144),
)
TABLES = {
    "convolutional": CONVOLUTIONAL,
    "polar": POLAR,
    "beyond": BEYOND_OSD,
    "published": PUBLISHED,
    "speed": SPEED,
}
