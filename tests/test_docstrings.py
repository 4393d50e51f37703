import doctest
import importlib
import inspect
import pkgutil

import pytest

import prunebp

NAMES = [found.name for found in pkgutil.walk_packages(prunebp.__path__, "prunebp.")]
MODULES = [importlib.import_module(n) for n in NAMES if not n.endswith(("__main__", "_native"))]


@pytest.mark.parametrize(
    "module",
    [each for each in MODULES if ">>>" in inspect.getsource(each)],
    ids=lambda m: m.__name__,
)
def test_the_examples_in_docstrings_are_true(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed
