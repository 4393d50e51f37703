"""What `prunebp train FILE -o out.npz` makes of a matrix file, beside plain BP."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from prunebp import Decoder, load_code, load_decoder
from prunebp.cli.printing import print_table
from prunebp.evaluate import Effort, evaluate
from prunebp.files.matrices.alist import alist_text
from prunebp.runtime import load

_EBN0 = {
    "bch-63-45": 4.0,
    "bch-127-64": 4.0,
    "bch-127-106": 4.5,
    "bch-255-239": 5.5,
    "rm-2-5": 4.0,
    "ccsds-128-64": 3.5,
    "ccsds-256-128": 3.0,
    "ccsds-512-256": 2.5,
}
_PLAIN_ITERATIONS = 30


def _bler(decoder: Decoder, ebn0: float) -> str:
    (point,) = evaluate(load(decoder, threads=1), [ebn0], Effort(errors=300)).points
    return f"{point.bler:.1e} ({point.block_errors})"


def _row(name: str, folder: Path) -> tuple[object, ...]:
    code, ebn0 = load_code(name), _EBN0[name]
    (folder / "code.alist").write_text(alist_text(code.checks))
    command = [sys.executable, "-m", "prunebp.cli", "train", "code.alist", "-o", "out.npz"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([*command, "--threads", "1", "--json"], cwd=folder)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    summary, trained = json.loads(output), load_decoder(folder / "out.npz")
    chosen = f"{summary['checks']:,} in {len(summary['checks_per_iteration'])}"
    plain = Decoder.plain(code, _PLAIN_ITERATIONS)
    return name, chosen, f"{seconds / 60:.1f}", ebn0, _bler(trained, ebn0), _bler(plain, ebn0)


def main() -> None:
    """Print a line for each of the named codes, or for all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--code", action="append", choices=_EBN0)
    heads = "code", "checks in iterations", "minutes", "Eb/N0", "BLER (errors)", "plain BP"
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            [heads, *(_row(name, Path(folder)) for name in parser.parse_args().code or _EBN0)]
        )


if __name__ == "__main__":
    main()
