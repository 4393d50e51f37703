import pytest
from capture_cases import archive
from saved_forms import save


@pytest.fixture
def recording(tmp_path, recwarn):
    """Saves one, and gives the three names by which it can be read."""
    pytest.importorskip("sigmf")

    def saved(meta, samples):
        contents = {"-meta": meta, "-data": samples, "": archive(x=(meta, samples))}
        return [save(tmp_path / f"x.sigmf{end}", content) for end, content in contents.items()]

    return saved
