import numpy as np
import pytest
from saved_forms import save

from prunebp import InputError, load_code, load_decoder
from prunebp.cli.info import info
from prunebp.cli.options import require_output
from prunebp.runtime import load

pytestmark = pytest.mark.filterwarnings("error")
SHIFTS = "0 -1 1 2\n2 1 -1 0\n"


def test_settings_go_wherever_a_matrix_file_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "table", SHIFTS)
    save(tmp_path / "link.toml", 'code = "table,lifting=3"')
    for source in "table,lifting=3", tmp_path / "table, Lifting = 3", "link.toml":
        assert load_code(source).length == load_decoder(source).code.length == 12
    session = load("table,lifting=3", threads=1)
    assert session.code.name == "table"
    assert session.decode(np.full((1, 12), 4.0)).valid.all()
    info("table,lifting=3", as_json=True)
    assert '"n": 12' in capsys.readouterr().out
    assert load_code(generator="table,lifting=3").dimension == 6
    with pytest.raises(InputError, match="would replace an input"):
        require_output("table", "table,lifting=3")
    with pytest.raises(InputError, match="settings go after the `code`"):
        load_decoder("link.toml,lifting=3")


def test_a_file_whose_name_looks_like_settings_is_still_that_file(tmp_path):
    assert load_code(save(tmp_path / "a,lifting=3", "1 1 0\n0 1 1\n")).length == 3
    assert load_code(save(tmp_path / "b,rate=0.5", SHIFTS) + ",lifting=3").length == 12
