import numpy as np
import pytest

from prunebp import Code, load_code
from prunebp.codes import symmetry
from prunebp.codes.families.reed_muller import minimum_weight_checks


@pytest.mark.parametrize(("name", "distinct"), [("rm-2-5", 200), ("ccsds-128-64", 16)])
def test_automorphisms_map_the_code_onto_itself(name, distinct):
    code = load_code(name)
    found = symmetry.random_automorphisms(code, 200, np.random.default_rng(0))
    assert (np.sort(found) == np.arange(code.length)).all()
    assert code.contains(code.generator[:, found]).all()
    assert len(np.unique(found, axis=0)) == distinct


def test_a_random_code_has_no_shifts():
    assert symmetry.shifts(Code(np.random.default_rng(0).integers(0, 2, (8, 16)))) == []


def test_the_orbits_of_rm_2_5_are_its_155_subspaces():
    checks, shifts = minimum_weight_checks(2, 5), symmetry.shifts(load_code("rm-2-5"))
    assert symmetry.is_closed(checks, shifts)
    assert not symmetry.is_closed(checks.select(np.arange(619)), shifts)
    orbits = symmetry.orbits(checks, shifts)
    points = checks.variables.reshape(-1, 8)
    subspaces = np.unique(np.sort(points ^ points[:, :1]), axis=0, return_inverse=True)[1].ravel()
    assert len(set(zip(subspaces, orbits.checks, strict=True))) == len(set(orbits.checks)) == 155


def test_the_edge_orbits_of_ccsds_are_its_32_circulants():
    code = load_code("ccsds-128-64")
    checks = code.checks
    orbits = symmetry.orbits(checks, symmetry.shifts(code))
    rows, columns = checks.edge_checks, checks.variables
    labelled = set(zip(rows // 16, columns // 16, (columns - rows) % 16, orbits.edges, strict=True))
    assert len(labelled) == len(set(orbits.edges)) == 32
    assert orbits.variables.tolist() == (np.arange(128) // 16).tolist()
