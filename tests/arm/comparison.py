"""The decoders and frames on which ARM is held against the package on x86."""

import re
import subprocess

import numpy as np
from min_sum_cases import awkward_frames

from prunebp import Channel, random_frames
from prunebp.runtime import load

# Min-sum with a link, a CRC, short and long; sum-product for true LLRs and for any scale.
DECODERS = [
    *("ccsds-tc-128", "ft8", "rm-2-5-q5", "bch-63-45-qfast", "ccsds-512-256-qfast"),
    *("ccsds-128-64-d1", "bch-63-36-fast"),
    *("conv-5-40,termination=tail-biting", "polar-256-40"),
]
ARM64, ARM32 = "aarch64-linux-gnu", "arm-linux-gnueabihf"
# The processors of the Raspberry Pi 3 and 2, so that no later instruction gets in.
EMULATORS = {
    ARM64: ["qemu-aarch64", "-cpu", "cortex-a53"],
    ARM32: ["qemu-arm", "-cpu", "cortex-a7"],
}
FIELDS = "valid", "message", "codeword", "confidence", "iterations", "posterior"


def without_subnormals(frames):
    """The kernel has them flushed: on x86 where they are results, and on ARM as inputs too."""
    return np.where(
        np.abs(frames) < np.finfo(np.float32).smallest_normal, 0 * np.sign(frames), frames
    )


def frame_sets(code):
    """Noisy frames and pure noise, as floats, hard decisions and bytes; and awkward values."""
    # Few frames are left for the search, which is slow under qemu.
    counts = {1: 10, 2.5: 40, 4: 60, 6: 20}
    noisy = [random_frames(code, ebn0, count, count)[1] for ebn0, count in counts.items()]
    noise = random_frames(code, 3, 4, 9, channel=Channel("noise"))[1]
    soft = np.random.default_rng(0).permutation(np.vstack([*noisy, noise]))
    difficult = 4 if code.length > 256 else None  # there, each takes seconds
    return {
        "soft": soft,
        "hard": np.sign(soft[:20])[:difficult],
        "bytes": np.rint(soft[:40] * 12).clip(-128, 127).astype(np.int8),
        "awkward": without_subnormals(awkward_frames(code, 1))[:difficult],
    }


def decoded(name, frames, order=None):
    result = load(name, threads=1).decode(frames, order)
    return {field: getattr(result, field) for field in FIELDS}


def assert_same(found, expected, label):
    for field in FIELDS:
        np.testing.assert_array_equal(found[field], expected[field], f"{label}: {field}")


def emulated(target, *command, stdin=b""):
    """What an ARM program prints."""
    qemu = [*EMULATORS[target], "-L", f"/usr/{target}"]
    done = subprocess.run([*qemu, *map(str, command)], input=stdin, capture_output=True)
    assert done.returncode == 0, (done.stdout[-2000:], done.stderr)
    return done.stdout


def assert_uses_neon(binary):
    """Saturating sums of bytes come only of our intrinsics, and not of the generic operations."""
    listing = subprocess.check_output([f"{ARM64}-objdump", "-d", binary], text=True)
    on_vectors = set(re.findall(r"\t(\w+)\tv\d+\.(?:16b|4s)", listing))
    assert {"sqadd", "sqsub", "uqadd", "umin", "tbl", "fmul", "fcvtns"} <= on_vectors
