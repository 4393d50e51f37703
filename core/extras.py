"""Naming the command that installs a missing extra."""

import json
import shlex
from importlib.metadata import distribution
from urllib.parse import urlparse
from urllib.request import url2pathname

_EXTRAS = {
    "torch": "train",
    "matplotlib": "plot",
    "dask": "dask",
    "distributed": "dask",
    "h5py": "hdf5",
    "sigmf": "sigmf",
}


def missing_extra(module: str) -> str | None:
    """What to tell a user who lacks that module, if an extra has it."""
    extra = _EXTRAS.get(module.partition(".")[0])
    if extra is None:
        return None
    return f"this needs the {extra} extra: run {_command(extra)}"


def _command(extra: str) -> str:
    """The project is not on PyPI, so it names the place that pip installed it from."""
    origin = json.loads(distribution("prunebp").read_text("direct_url.json") or "{}")
    url = origin.get("url", "")
    if repository := origin.get("vcs_info"):
        source = f"prunebp[{extra}] @ {repository['vcs']}+{url}@{repository['commit_id']}"
    elif url.startswith("file:"):
        source = f"{url2pathname(urlparse(url).path)}[{extra}]"
    elif url:
        source = f"prunebp[{extra}] @ {url}"
    else:
        return f"pip install '.[{extra}]' in the prunebp folder"
    editable = "--editable " * origin.get("dir_info", {}).get("editable", False)
    return f"pip install {editable}{shlex.quote(source)}"
