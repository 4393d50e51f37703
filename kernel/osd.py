"""Which codes the search takes. docs/osd.md has its method."""

from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.kernel import library
from prunebp.limits import MAXIMUM_OSD_LENGTH

# Raise it when the search decides otherwise, so that an evaluation does not add up unlike counts.
REVISION = 2


def is_searchable(code: Code) -> bool:
    """Whether it is short enough for OSD."""
    return code.length <= MAXIMUM_OSD_LENGTH


def why_no_osd(code: Code) -> str | None:
    """What stands in the way of OSD on this code, if anything."""
    if not is_searchable(code):
        return f"OSD takes codes up to length {MAXIMUM_OSD_LENGTH}, and this one has {code.length}"
    if library.library_path() is None:
        return "OSD needs the C++ kernel; install a C++17 compiler, then install prunebp again"
    return None


def require_osd(code: Code) -> None:
    """Refuse a code that OSD cannot take here."""
    if obstacle := why_no_osd(code):
        raise InputError(obstacle)
