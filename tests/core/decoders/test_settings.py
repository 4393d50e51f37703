import pytest

from prunebp.decoders.settings import DecoderSettings
from prunebp.errors import InputError


@pytest.mark.parametrize("doubt", [0, 999_999.5])
def test_any_doubt_below_a_million_is_taken(doubt):
    assert DecoderSettings.checked({"doubt": doubt}).doubt == doubt


def test_a_doubt_of_a_million_is_refused():
    with pytest.raises(InputError, match="doubt must be a number"):
        DecoderSettings.checked({"doubt": 1e6})
