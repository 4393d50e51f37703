import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from saved_forms import joined, save

from prunebp import InputError, load_code, load_decoder
from prunebp.code_source import sent_code

pytestmark = pytest.mark.filterwarnings("error")
# MathWorks' example for ldpcQuasiCyclicMatrix with Z = 3: its table, and each row of the result.
SHIFTS = "0 -1 1 2\n2 1 -1 0\n"
LIFTED = [[1, 8, 12], [2, 9, 10], [3, 7, 11], [3, 5, 10], [1, 6, 11], [2, 4, 12]]


def text(rows):
    return joined([map(str, row) for row in rows], " ")


def sionna_table(graph):
    """Tables 5.3.2-2 and 5.3.2-3 of TS 38.212, in the standard's own layout."""
    return Path(find_spec("sionna").origin).parent / f"phy/fec/ldpc/codes/5G_bg{graph}.csv"


def base_graph(graph, index):
    shifts = np.full({1: (46, 68), 2: (42, 52)}[graph], -1)
    for line in sionna_table(graph).read_text().splitlines()[2:]:
        first, column, *sets = line.split(";")
        if first:
            row = int(first)
        shifts[row, int(column)] = int(sets[index])
    return shifts


def test_a_bare_table_of_shifts_needs_its_lifting_size(tmp_path):
    expected = [np.isin(range(1, 13), row) for row in LIFTED]
    np.save(tmp_path / "table.npy", [[0, -1, 1, 2], [2, 1, -1, 0]])
    for path in (
        save(tmp_path / "table.txt", SHIFTS),
        save(tmp_path / "table.h", "int8_t base[2][4] = {{0, -1, 1, 2}, {2, 1, -1, 0}};"),
        tmp_path / "table.npy",
    ):
        np.testing.assert_array_equal(load_code(f"{path},lifting=3").checks.to_matrix(), expected)
        with pytest.raises(InputError, match=",lifting="):
            load_code(path)
    assert sent_code(f"{path},lifting=3,punctured=1").frame_length == 9
    with pytest.warns(UserWarning, match="Z = 3 from the file's name"):
        assert load_code(save(tmp_path / "table_Z3.txt", SHIFTS)).length == 12
    with pytest.raises(InputError, match="line 1 gives Z"):
        load_code(save(tmp_path / "table.qc", "4 2 3\n" + SHIFTS) + ",lifting=4")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("graph", "index", "size"), [(1, 5, 22), (2, 1, 96)])
def test_5g_gives_the_matrix_and_the_frames_of_sionna(tmp_path, graph, index, size):
    import torch
    from sionna.phy.fec.ldpc import LDPC5GEncoder

    k = (22 if graph == 1 else 10) * size
    encoder = LDPC5GEncoder(k, 3 * k, bg=f"bg{graph}")
    assert encoder.z == size
    messages = np.random.default_rng(0).integers(0, 2, (3, k))
    frames = encoder(torch.tensor(messages, dtype=torch.float32)).numpy()
    bare = save(tmp_path / "graph.txt", text(base_graph(graph, index)))
    for path in bare, sionna_table(graph):
        code = sent_code(f"{path},lifting={size}")
        np.testing.assert_array_equal(code.checks.to_matrix(), encoder.pcm.toarray())
        np.testing.assert_array_equal(code.send(messages)[:, : 3 * k], frames)


@pytest.mark.parametrize("graph", [1, 2])
def test_5g_knows_the_set_of_each_lifting_size(tmp_path, graph):
    for index, size in enumerate((16, 12, 10, 14, 9, 11, 13, 15)):
        path = save(tmp_path / "graph.txt", text(base_graph(graph, index)))
        assert sent_code(f"{path},lifting={size}").dimension == (22, 10)[graph - 1] * size
    with pytest.warns(UserWarning, match="not 5G's shifts for Z = 16, which are those of set 0"):
        sent_code(f"{path},lifting=16")
    with pytest.warns(UserWarning, match="17 is none of 5G's lifting sizes"):
        sent_code(f"{path},lifting=17")


def test_5g_takes_z_from_the_name_and_leaves_two_block_columns_unsent(tmp_path):
    shifts = np.where(base_graph(2, 0) < 0, -1, base_graph(2, 0) % 4)
    path = save(tmp_path / "NR_2_0_4.txt", text(shifts))
    with pytest.warns(UserWarning, match="base graph 2, with Z = 4 from the file's name"):
        code = sent_code(path)
    assert (code.length, code.dimension, code.frame_length) == (208, 40, 200)
    assert load_decoder(f"{path},lifting=4,punctured=0").code.frame_length == 208
    with pytest.warns(UserWarning, match="8 positions are punctured"):
        assert load_code(f"{path},lifting=4").frame_length == 208
    higher_rate = save(tmp_path / "part.txt", text(shifts[:12, :22]))
    assert sent_code(f"{higher_rate},lifting=4").frame_length == 80


def address_table(length, degrees, seed=0):
    """Like the standard's: the addresses are spread evenly over the residues of q."""
    random, step = np.random.default_rng(seed), length // 360 - len(degrees)
    residues = random.permutation(np.arange(sum(degrees)) % step)
    addresses = residues + step * random.choice(360, len(residues), replace=False)
    return [each.tolist() for each in np.split(addresses, np.cumsum(degrees)[:-1])]


def dvb_encoding(table, length, message):
    """The steps of EN 302 307, 5.3.2."""
    parity = [0] * (length - len(message))
    for place in np.flatnonzero(message):
        for address in table[place // 360]:
            parity[(address + place % 360 * (len(parity) // 360)) % len(parity)] ^= 1
    for place in range(1, len(parity)):
        parity[place] ^= parity[place - 1]
    return [*message, *parity]


def test_a_dvb_table_encodes_as_the_standard_says(tmp_path):
    table = address_table(16_200, [8] * 5 + [3] * 15)
    message = np.random.default_rng(1).integers(0, 2, 7200)
    counted = [", ".join(map(str, [len(row), *row] + [0] * (8 - len(row)))) for row in table]
    for content in (
        text(table),
        text([row + [-1] * (8 - len(row)) for row in table]),
        text([row + [0] * (8 - len(row)) for row in table]),
        "const int table[20][9] = {{" + "},\n{".join(counted) + "}};",
    ):
        code = load_code(save(tmp_path / "table.txt", content))
        np.testing.assert_array_equal(code.encode(message), dvb_encoding(table, 16_200, message))


def test_a_dvb_table_of_another_size_needs_its_length(tmp_path):
    table, message = address_table(1800, [4, 3]), np.random.default_rng(1).integers(0, 2, 720)
    path = save(tmp_path / "table.txt", text(table))
    code = load_code(f"{path},indices=addresses,length=1800")
    np.testing.assert_array_equal(code.encode(message), dvb_encoding(table, 1800, message))
    for settings, cause in (
        ("", "addresses"),
        (",indices=addresses", "add ,length=N"),
        (",indices=addresses,length=1801", "multiple of 360"),
        (",indices=addresses,length=1080", "must list addresses from 0 to 359"),
    ):
        with pytest.raises(InputError, match=cause):
            load_code(path + settings)


def test_a_dvb_table_that_lost_a_line_is_not_read_silently(tmp_path):
    table = address_table(16_200, [12] * 5 + [3] * 16)  # one of 20 lines exists, too
    with warnings.catch_warnings(), pytest.warns(UserWarning, match="see that no line is lost"):
        load_code(save(tmp_path / "table.txt", text(table[:-1])))
