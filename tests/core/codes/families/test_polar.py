import gzip
from functools import reduce
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from saved_forms import ANY_TEXT, joined, save, written
from scipy.io import savemat

from prunebp import InputError, load_code, load_decoder
from prunebp.codes.families.names import named_code
from prunebp.training.recipe import read_recipe

pytestmark = pytest.mark.filterwarnings("error::UserWarning:prunebp")

# The order of polarisation weight for N = 16.
ORDER = [0, 1, 2, 4, 8, 3, 5, 6, 9, 10, 12, 7, 11, 13, 14, 15]
# Another order, so that a test fails if its file is not used.
OWN = np.array([0, 1, 2, 4, 8, 3, 5, 9, 6, 10, 12, 7, 11, 13, 14, 15])
FROZEN = np.sort(OWN[:8])
MASK = np.isin(np.arange(16), FROZEN)
TRANSFORM = reduce(np.kron, [np.array([[1, 0], [1, 1]])] * 4)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_own(name):
    np.testing.assert_array_equal(load_code(name).generator, TRANSFORM[~MASK])


def listed(values, separator=" "):
    return separator.join(map(str, values))


def test_the_default_follows_the_polarisation_weight():
    for size in range(1, 16):
        code = load_code(f"polar-16-{size}")
        np.testing.assert_array_equal(code.generator, TRANSFORM[sorted(ORDER[-size:])])


def test_bit_reversal_gives_arikans_recursion():
    def encode(bits):
        return [*encode(bits[::2] ^ bits[1::2]), *encode(bits[1::2])] if bits[1:].size else bits

    expected = [encode(np.eye(16, dtype=int)[index]) for index in sorted(ORDER[8:])]
    np.testing.assert_array_equal(load_code("polar-16-8,order=bit-reversed").generator, expected)


@pytest.mark.parametrize(("length", "size"), [(32, 11), (128, 64), (1024, 700)])
def test_sionnas_table_gives_sionnas_words(length, size):
    import torch
    from sionna.phy.fec.polar import PolarEncoder
    from sionna.phy.fec.polar.utils import generate_5g_ranking

    table = Path(find_spec("sionna").origin).parent / "phy/fec/polar/codes/polar_5G.csv"
    frozen = generate_5g_ranking(size, length)[0]
    np.save("frozen.npy", frozen)
    messages = np.random.default_rng(0).integers(0, 2, (8, size))
    words = PolarEncoder(frozen, length)(torch.tensor(messages).float()).numpy()
    for setting in f"reliability={table}", "frozen=frozen.npy":
        code = load_code(f"polar-{length}-{size},{setting}")
        np.testing.assert_array_equal(code.encode(messages), words)
        np.testing.assert_array_equal(code.message_of(words), messages)


@pytest.mark.parametrize("form", ANY_TEXT)
@pytest.mark.parametrize("width", [1, 4, 8])
def test_text_is_read_however_it_is_saved(form, width):
    for setting, values in ("frozen", FROZEN), ("frozen", MASK * 1), ("reliability", OWN):
        save(Path("list.txt"), ANY_TEXT[form](values.astype(str).reshape(-1, width).tolist()))
        assert_own(f"polar-16-8,{setting}=list.txt")


RANKED = np.c_[np.arange(16), OWN]
FILES = {
    "from 1": ("frozen", listed(FROZEN + 1)),
    "unsorted": ("frozen", listed(FROZEN[::-1])),
    "python": ("frozen", f"frozen = {FROZEN.tolist()}"),
    "printed": ("frozen", str(FROZEN * 1.0)),
    "savetxt": ("frozen", written(np.savetxt, FROZEN)),
    "c": ("frozen", f"/* N=16 */\nstatic const int frozen[8] = {{{listed(FROZEN, ', ')}}};"),
    "mask of the free bits": ("frozen", listed(~MASK * 1)),
    "bit string": ("frozen", listed(MASK * 1, "")),
    "truths": ("frozen", str(MASK.tolist())),
    "npy mask": ("frozen", written(np.save, MASK)),
    "npz": ("frozen", written(np.savez, frozen=FROZEN)),
    "gzip": ("frozen", gzip.compress(listed(FROZEN).encode())),
    "best first, from 1": ("reliability", listed(OWN[::-1] + 1)),
    "longer": ("reliability", listed(np.c_[OWN, OWN + 16].ravel())),
    "matlab": ("reliability", f"Q = [{listed(OWN[:9] + 1)} ...\n  {listed(OWN[9:] + 1)}];"),
    "workspace": ("reliability", written(savemat, {"N": 16, "Q": OWN + 1.0})),
    "aff3ct": ("reliability", f"16\nawgn\n0.5\n{listed(OWN[::-1])} "),
    "aff3ct for any noise": ("reliability", f"16\r\nawgn\r\n*\r\n{listed(OWN[::-1])}\r\n"),
    "pandas": ("reliability", ",0\n" + joined(RANKED.astype(str))),
    "pandas row": ("reliability", joined(RANKED.T.astype(str))),
    "ranks": ("reliability", written(np.save, RANKED)),
    "3gpp": ("reliability", "W Q W Q\n" + joined(np.hstack(np.split(RANKED, 2)).astype(str), " ")),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_list_is_read(kind):
    setting, content = FILES[kind]
    save(Path("list"), content)
    assert_own(f"polar-16-8,{setting}=list")


def test_a_setting_tells_the_direction():
    save(Path("list"), listed([*OWN[:1:-1], 0, 1]))
    with pytest.raises(InputError, match="say which way it runs"):
        load_code("polar-16-8,reliability=list")
    assert_own("polar-16-8,reliability=list,first=most-reliable")
    with pytest.warns(UserWarning, match="which is less reliable"):
        load_code("polar-16-8,reliability=list,first=least-reliable")


def test_a_path_keeps_its_case_and_starts_from_the_file_that_gives_it():
    folder = Path("My links, a=1")
    (folder / "Tables").mkdir(parents=True)
    save(folder / "Tables/Q,16.txt", listed(OWN))
    name = f"POLAR-16-8,Reliability={folder}/Tables/Q,16.txt,order=natural"
    assert_own(name)
    assert load_decoder(name).code.name == "polar-16-8,reliability=Q,16.txt"

    line = 'code = "polar-16-8,reliability=Tables/Q,16.txt"\n'
    assert_own(read_recipe(save(folder / "recipe.toml", line)).code)
    link = save(folder / "link.toml", line + "[crc]\nwidth = 3\npolynomial = 0x3\n")
    expected = [0, 0, 0, 0, 1, 0, 1, 1] @ TRANSFORM[~MASK] % 2
    np.testing.assert_array_equal(load_code(link).send([0, 0, 0, 0, 1]), expected)


@pytest.mark.parametrize(
    "name", ["polar-16-8", "polar-16-8.txt", "polar-16-8,old", "polar-16-8,v=2/h", "conv-7-9"]
)
def test_a_matrix_file_that_looks_like_a_name_is_still_read(name):
    for path in Path(name), Path("links", name):
        path.parent.mkdir(parents=True, exist_ok=True)
    save(Path("links", name), "1 1 1 0\n0 1 1 1\n")
    assert load_code(save(Path("links/link.toml"), f'code = "{name}"')).length == 4
    save(Path(name), "1 1 1 0\n0 1 1 1\n")
    assert load_code(name).length == load_code(f"{name},matrix=H").length == 4


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("polar-100-50", "a power of 2"),
        ("polar-64-128", "0 < K < N"),
        ("polar-32768-100", "up to 16,384"),
        ("polar-4096-2049", "at most 2,048 message bits"),
        ("polar-16-8,order=descending", "natural or bit-reversed"),
        ("polar-16-8,frozen=a,reliability=b", "not both"),
        ("polar-16-8,first=most-reliable", "goes with reliability="),
        ("polar-16-8,frozen=a,base=1", "not 'base=1' here"),
        ("polar-16-8,frozen=No/such.txt", "cannot read 'No/such.txt'"),
    ],
)
def test_a_bad_name_is_refused(name, complaint):
    with pytest.raises(InputError, match=complaint):
        load_code(name)


@pytest.mark.parametrize(
    ("setting", "content", "complaint"),
    [
        ("frozen", listed(FROZEN[:-1]), "freezes 7 bits, but N - K is 8"),
        ("frozen", listed(OWN[8:]), "may list the information bits"),
        ("frozen", listed([*FROZEN[:-1], 16]), r"index 16, outside 0\.\.15"),
        ("frozen", listed([*FROZEN[:-1], 2]), "index 2 more than once"),
        ("frozen", listed(MASK[1:] * 1), "needs N values, and it has 15"),
        ("frozen", "a = [0 1]\nb = [2 3]", "exactly one list"),
        ("frozen", written(np.savez, a=FROZEN, b=OWN), "exactly one list"),
        ("frozen", "", "no line of only numbers"),
        ("frozen", bytes(range(200)), "it is no list"),
        ("reliability", listed(FROZEN), "needs all 16"),
        ("reliability", listed(OWN / 7), "no whole number"),
        ("reliability", written(np.save, OWN / 7), "not whole"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_list_is_refused(setting, content, complaint):
    save(Path("list"), content)
    with pytest.raises(InputError, match=f"'list': .*{complaint}"):
        load_code(f"polar-16-8,{setting}=list")


def test_a_name_alone_reads_no_file():
    with pytest.raises(InputError, match="needs load_code"):
        named_code("polar-16-8,frozen=list")
