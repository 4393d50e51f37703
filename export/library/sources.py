"""Which of the kernel's files a library needs."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from prunebp.kernel.declarations import NATIVE

_INCLUDE = re.compile(r'^\s*#\s*include "(.+\.(?:hpp|def))"', re.MULTILINE)


def kernel_sources(users: Iterable[str]) -> dict[str, str]:
    """By path, the text of each header that these sources lead to, and of its .cpp file."""
    waiting = [name for text in users for name in _INCLUDE.findall(text)]
    found: dict[str, str] = {}
    while waiting:
        if (path := waiting.pop()) in found:
            continue
        found[path] = (NATIVE / path).read_text(encoding="utf-8")
        for name in _INCLUDE.findall(found[path]):
            beside = Path(os.path.normpath(Path(path).parent / name)).as_posix()
            waiting.append(beside if (NATIVE / beside).exists() else name)
        if (NATIVE / (body := path.removesuffix(".hpp") + ".cpp")).exists():
            waiting.append(body)
    return dict(sorted(found.items()))
