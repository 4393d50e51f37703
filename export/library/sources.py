"""Which of the kernel's files a library needs."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from prunebp import kernel

_NATIVE = Path(kernel.__file__).parent / "native"
_INCLUDE = re.compile(r'^\s*#\s*include "(.+\.hpp)"', re.MULTILINE)
_WITHOUT_HEADER = ["search/time_limit.cpp"]


def kernel_sources(users: Iterable[str]) -> dict[str, str]:
    """By path, the text of each header that these sources lead to, and of its .cpp file."""
    waiting = _WITHOUT_HEADER + [name for text in users for name in _INCLUDE.findall(text)]
    found: dict[str, str] = {}
    while waiting:
        if (path := waiting.pop()) in found:
            continue
        found[path] = (_NATIVE / path).read_text(encoding="utf-8")
        for name in _INCLUDE.findall(found[path]):
            beside = Path(os.path.normpath(Path(path).parent / name)).as_posix()
            waiting.append(beside if (_NATIVE / beside).exists() else name)
        if (_NATIVE / (body := path.removesuffix(".hpp") + ".cpp")).exists():
            waiting.append(body)
    return dict(sorted(found.items()))
