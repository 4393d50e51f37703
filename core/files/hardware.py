"""A decoder as a folder of alist and CSV files. docs/formats.md describes it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.atomic_file import FilePath, atomic_folder
from prunebp.decoders.decoder import Decoder
from prunebp.files.matrices.alist import alist_text
from prunebp.limits import MAXIMUM_PRODUCT

FORMAT_VERSION = 2


def write_alists(decoder: Decoder, path: FilePath) -> None:
    """Write each iteration's parity-check matrix and weights into a new folder, atomically."""
    code, graph, weights = decoder.code, decoder.graph, decoder.weights
    stems = [
        f"iteration-{index:0{len(str(graph.iterations))}}"
        for index in range(1, graph.iterations + 1)
    ]
    manifest: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "code": code.name,
        "n": code.length,
        "k": code.dimension,
        "iterations": stems,
        "maximum_product": MAXIMUM_PRODUCT,
    }
    if decoder.level is None and not code.link:  # what a reader of version 1 expects
        manifest["format_version"] = 1
    else:
        manifest |= {"level": decoder.level, "link": code.link and code.link.to_json()}
    with atomic_folder(path) as folder:
        (folder / "decoder.json").write_text(json.dumps(manifest, indent=2) + "\n")
        (folder / "code.alist").write_text(alist_text(code.checks))
        inverse = code.message_matrix
        bits, sources = np.diag_indices(code.dimension) if inverse is None else inverse.T.nonzero()
        message = {"bit": bits + 1, "variable": code.information_positions[sources] + 1}
        _write_csv(folder / "message.csv", message)
        for index, stem in enumerate(stems):
            checks, edges = graph.checks_of(index), graph.edge_range(index)
            previous = graph.previous_checks[graph.unrolled.edge_checks[edges]]
            first_before = graph.iteration_checks[index - 1]
            by_edge = {
                "check": checks.edge_checks + 1,
                "variable": checks.variables + 1,
                "previous_check": np.where(previous < 0, 0, previous - first_before + 1),
                "variable_weight": weights.variable[edges],
                "check_weight": weights.check[edges],
            }
            by_variable = {
                "variable": np.arange(code.length) + 1,
                "channel_weight": weights.channel[index],
                "output_weight": weights.output[index],
                "carry_weight": weights.carry[index],
            }
            (folder / f"{stem}.alist").write_text(alist_text(checks))
            _write_csv(folder / f"{stem}-edges.csv", by_edge)
            _write_csv(folder / f"{stem}-variables.csv", by_variable)


def _write_csv(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Nine digits give each float32 back exactly."""
    table = np.column_stack([column.astype(np.float64) for column in columns.values()])
    np.savetxt(path, table, "%.9g", ",", header=",".join(columns), comments="")
