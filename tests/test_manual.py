import re
import runpy
import sys

import pytest

from prunebp import bundled_decoders
from prunebp.catalogue import locate_decoder


@pytest.mark.parametrize("page", ["python", "service", "codes", "evaluation", "training", "osd"])
def test_the_python_examples_run(root, tmp_path, monkeypatch, server, page):
    blocks = re.findall(r"```python\n(.*?)```", (root / f"docs/{page}.md").read_text(), re.DOTALL)
    assert blocks
    monkeypatch.chdir(tmp_path)
    for block in blocks:
        (tmp_path / "example.py").write_text(block.replace("127.0.0.1:50051", server))
        runpy.run_path("example.py")


def test_every_link_leads_to_a_file(root):
    for page in [root / "README.md", *root.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_manual_lists_exactly_the_public_names(root):
    rows = re.findall(r"\| `(prunebp[.a-z]*)` \| ([^;|]*)", (root / "docs/python.md").read_text())
    assert len(rows) == 6
    for module, names in rows:
        __import__(module)
        assert sorted(re.findall(r"`(\w+)`", names)) == sorted(sys.modules[module].__all__)


def test_the_bundle_is_complete_and_small():
    codes = "ccsds-128-64", "rm-2-5", "rm-3-7"
    of_the_paper = [f"{code}-d{number}" for code in codes for number in "123"]
    fast = [f"{code}-fast" for code in (*codes, "bch-63-36", "bch-63-45")]
    assert bundled_decoders() == sorted(["bch-63-36-d1", "bch-63-45-d1", *of_the_paper, *fast])
    assert sum(locate_decoder(name).stat().st_size for name in bundled_decoders()) < 15e6
