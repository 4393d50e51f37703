"""The arrays of an HDF5 file: plain datasets, MATLAB's `-v7.3` and Octave's `-hdf5`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.errors import InputError
from prunebp.files.containers import octave_types
from prunebp.files.containers.assembly import SPARSE_COMPLEX, entries_by_column
from prunebp.files.containers.hdf5_datasets import dataset_array, opened
from prunebp.files.containers.stored_arrays import (
    DenseArray,
    OtherVariable,
    SparseArray,
    Variable,
    Variables,
    require_few_variables,
)
from prunebp.files.entries import Entries, require_size
from prunebp.files.streams import Stream

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_MARKS, _MATLAB_MARK_PLACE, _MATLAB_HEADER_BYTES = (b"\0\2IM", b"\2\0MI"), 124, 512
_MATLAB_CONTENTS = {"cell": "a cell array", "struct": "a struct"}
_MATLAB_NUMBERS = "double", "single", "logical", "int", "uint"
_EMPTY = OtherVariable("an empty array")


class _Paths(dict[str, Variable]):
    """Variables under their own short names, which also answer to their whole paths."""

    def __init__(self, by_path: Variables) -> None:
        short = {path: path.rpartition("/")[2] for path in by_path}
        uses = Counter(short.values())
        super().__init__({short[p] if uses[short[p]] == 1 else p: by_path[p] for p in by_path})
        self._by_path = by_path

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or str(name).removeprefix("/") in self._by_path

    def __missing__(self, name: str) -> Variable:
        return self._by_path[name.removeprefix("/")]


def is_matlab_hdf5(head: bytes) -> bool:
    """Whether a file that starts so is a MATLAB v7.3 file."""
    return head.startswith(_MATLAB_MARKS, _MATLAB_MARK_PLACE) and all(head[:4])


def matlab_hdf5_variables(file: Stream) -> Variables:
    """The variables other than text, by name."""
    file.seek(_MATLAB_HEADER_BYTES)
    if file.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
        raise InputError("it is a damaged MATLAB v7.3 file; save it again, with -v7.3 or -v7")
    with opened(file) as root:
        found = {
            name: member if isinstance(member, OtherVariable) else _matlab(file, name, member)
            for name, member in _members(root)
            if not name.startswith("#")  # what cells and objects refer to
        }
    return {name: variable for name, variable in found.items() if variable is not None}


def hdf5_variables(file: Stream) -> Variables:
    """The datasets other than text, in all groups."""
    found: dict[str, Variable | None] = {}
    with opened(file) as root:
        groups, seen = [("", root)], {root}
        for prefix, group in groups:
            for name, member in _members(group):
                require_few_variables(len(found) + len(groups))
                if isinstance(member, OtherVariable):
                    found[prefix + name] = member
                elif "OCTAVE_NEW_FORMAT" in member.attrs:
                    found[prefix + name] = _octave(file, name, member)
                elif not _is_group(member):
                    found[prefix + name] = _plain(file, member)
                elif member not in seen:  # a group may hold itself
                    seen.add(member)
                    groups.append((f"{prefix}{name}/", member))
    return _Paths({path: variable for path, variable in found.items() if variable is not None})


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """The groups and datasets. A soft link is passed over, as its way may lead to another file."""
    import h5py

    require_few_variables(len(group))
    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            yield str(name), OtherVariable("a link to another file, which is not opened")
        elif isinstance(link, h5py.HardLink) and not isinstance(group[name], h5py.Datatype):
            yield str(name), group[name]


def _is_group(member: Any) -> bool:
    return hasattr(member, "keys")


def _plain(file: Stream, dataset: Any) -> Variable | None:
    import h5py

    return None if h5py.check_string_dtype(dataset.dtype) else dataset_array(file, dataset)


def _matlab(file: Stream, name: str, member: Any) -> Variable | None:
    class_name = _attribute(member, "MATLAB_class", "S", b"").decode(errors="replace")
    if class_name == "char":
        return None
    if class_name and not class_name.startswith(_MATLAB_NUMBERS):
        return OtherVariable(_MATLAB_CONTENTS.get(class_name, "an object"))
    if _attribute(member, "MATLAB_empty", "iu", 0):
        return _EMPTY
    if not _is_group(member):
        return dataset_array(file, member, by_column=True, logical=class_name == "logical")
    if (height := _attribute(member, "MATLAB_sparse", "iu", None)) is None:
        return OtherVariable("a struct")
    parts = _parts(file, name, member, "jc")
    shape = height, max(parts["jc"].shape, default=0) - 1
    return _sparse(name, shape, parts.get("ir"), parts["jc"], parts.get("data"))


def _octave(file: Stream, name: str, group: Any) -> Variable | None:
    members = dict(_members(group)) if _is_group(group) else {}
    type_name = _scalar(name, members.get("type"), "S").decode(errors="replace")
    if type_name in octave_types.TEXT_TYPES:
        return None
    if (numeric := octave_types.numeric_type(type_name)) is None:
        return octave_types.other_variable(type_name)
    value = members.get("value")
    if value is None or isinstance(value, OtherVariable):
        raise _damaged(name)
    if "OCTAVE_EMPTY_MATRIX" in group.attrs or "OCTAVE_EMPTY_MATRIX" in value.attrs:
        return _EMPTY
    if _is_group(value) != (numeric.form == "sparse"):
        raise _damaged(name)
    if numeric.form == "range":
        return octave_types.range_array(*_scalar(name, value, "V")[:3])
    if numeric.form != "sparse":
        return dataset_array(file, value, by_column=True, logical=numeric.kind.kind == "b")
    parts = _parts(file, name, value, "nr", "nc", "cidx")
    shape = tuple(int(parts[size].read().item()) for size in ("nr", "nc"))
    return _sparse(name, shape, parts.get("ridx"), parts["cidx"], parts.get("data"))


def _parts(file: Stream, name: str, group: Any, *needed: str) -> dict[str, DenseArray]:
    parts = {}
    for key, member in _members(group):
        plain = not isinstance(member, OtherVariable) and not _is_group(member)
        if not plain or not isinstance(part := dataset_array(file, member), DenseArray):
            raise _damaged(name)
        parts[key] = part
    if not parts.keys() >= set(needed):
        raise _damaged(name)
    return parts


def _sparse(
    name: str,
    shape: tuple[int, ...],
    rows: DenseArray | None,
    starts: DenseArray,
    values: DenseArray | None,
) -> Variable:
    """MATLAB leaves out the rows and values of a matrix of zeros."""

    def flat(part: DenseArray | None) -> NDArray[Any]:
        return np.zeros(0) if part is None else part.read().ravel()

    def entries() -> Entries:
        require_size(shape)
        return entries_by_column(name, shape, flat(rows), flat(starts), flat(values))

    return SPARSE_COMPLEX if values and values.kind.kind == "c" else SparseArray(shape, entries)


def _attribute(member: Any, name: str, kinds: str, default: Any) -> Any:
    """Only values of a fixed size are read: the library can hang on others in a damaged file."""
    if name not in member.attrs or member.attrs.get_id(name).dtype.kind not in kinds:
        return default
    return np.asarray(member.attrs[name]).item()


def _scalar(name: str, dataset: Any, kind: str) -> Any:
    stored = getattr(dataset, "dtype", None)
    small = stored is not None and stored.itemsize < 2**8 and not stored.hasobject
    if not small or dataset.is_virtual or dataset.external:
        raise _damaged(name)
    if dataset.dtype.kind != kind or dataset.shape != ():
        raise _damaged(name)
    return dataset[()].item()


def _damaged(name: str) -> InputError:
    return InputError(f"its variable {name!r} is damaged")
