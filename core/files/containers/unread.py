"""Formats that are known and not read: what each is, and how to get its numbers in."""

import re

_SAVE_ARRAY = "save the array with numpy.save"
_PICKLE = "a Python pickle or an old PyTorch file, which could run code when it is opened"
_FROM_PICKLE = f"if you trust it, load it in Python and {_SAVE_ARRAY}"
_TO_CSV = "save it as CSV"


def _from_pandas(reader: str) -> str:
    return f"convert it with pandas.{reader}(path).to_csv('values.csv', index=False)"


# A pattern for the first bytes, what such a file is, and the cure. Raw values and text must not
# match by chance, so the patterns take in more than the usual magic number where it is short.
_FORMATS = (
    (rb"\x1f\x8b\x08[\0-\x1f]", "packed with gzip twice", "unpack it once with gunzip"),
    (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "packed with bzip2", "unpack it with bunzip2"),
    (rb"\xfd7zXZ\0", "packed with xz", "unpack it with unxz"),
    (rb"\x5d\0\0..?\0?\xff{8}", "packed with lzma", "unpack it with unlzma"),
    (rb"\x28\xb5\x2f\xfd", "packed with zstd", "unpack it with unzstd"),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", "unpack it with unlz4"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "unpack it with 7z x"),
    (rb"Rar!\x1a\x07", "a RAR archive", "unpack it with unrar x"),
    (
        rb"[^\0].{99}([0-7 ]{7}\0){3}[0-7 ]{11}[\0 ]",
        "a tar archive",
        "unpack it with tar xf, and give the file inside",
    ),
    (rb"\x80[\x04\x05]\x95.{4}\0{4}", _PICKLE, _FROM_PICKLE),
    (
        rb"\x80[\x02\x03](c[\w.]+\n\w+\n|[\]}]q\0[(XKGJ\]}c]|\x8a\x0a\x6c\xfc\x9c)",
        _PICKLE,
        _FROM_PICKLE,
    ),
    (
        rb"\x80[\x04\x05]\x8c.[\w.]{5}|c(numpy|scipy|copy_reg)[\w.]*\n|\([ld]p0\n",
        _PICKLE,
        _FROM_PICKLE,
    ),
    (
        rb'.{3}\0{5}\{"[^"]+": ?\{"',
        "a safetensors file",
        f"load it with safetensors.numpy.load_file and {_SAVE_ARRAY}",
    ),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an old Excel or Office file", _TO_CSV),
    (rb"PAR1\x15", "a Parquet file", _from_pandas("read_parquet")),
    (rb"ARROW1\0\0", "an Arrow or Feather file", _from_pandas("read_feather")),
    (rb"SQLite format 3\0", "an SQLite database", "export the table with sqlite3 -csv"),
    (
        rb"(RIFF|RIFX|RF64).{4}WAVE",
        "a WAV recording",
        f"demodulate it first, or if its samples are soft bits, load them with "
        f"scipy.io.wavfile.read and {_SAVE_ARRAY}",
    ),
    (
        rb"fLaC[\0\x80]\0\0\x22|OggS\0\x02|ID3[\x02-\x04]\0",
        "an audio recording",
        "demodulate it first",
    ),
    (rb"CDF[\x01\x02\x05]", "a classic netCDF file", "convert it to HDF5 with nccopy -k nc4"),
    (rb"\x0e\x03\x13\x01\0", "an HDF4 file", "convert it to HDF5 with h4toh5"),
    (rb"TDSm.{4}[\x68\x69]\x12", "a LabVIEW TDMS file", f"load it with npTDMS and {_SAVE_ARRAY}"),
    (
        rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]\0",
        "a data file of R",
        "write the array with write.table(x, 'x.txt', row.names=FALSE, col.names=FALSE)",
    ),
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)",
        "a capture of network packets",
        "write the packets' values to a file of their own",
    ),
    (rb"%PDF-\d", "a PDF document", "copy the numbers into a text file"),
    (rb"\{\\rtf1", "rich text", "save it as plain text"),
    (rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)|GIF8[79]a", "an image", "give the numbers"),
    (
        rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html)",
        "a web page",
        "download the raw file, and not the page that shows it",
    ),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer",
        "fetch the file itself with git lfs pull",
    ),
)


def unread_format(head: bytes) -> str | None:
    """If a file that starts so is of a known format that is not read, its name and the cure."""
    for pattern, name, cure in _FORMATS:
        if re.match(pattern, head, re.DOTALL):
            return f"it is {name}; {cure}"
    return None


def unread_zip(names: list[str]) -> str:
    """What a zip archive with these members and no arrays is, and the cure."""
    if "[Content_Types].xml" in names or "content.xml" in names:
        return "it is an Excel or other office file; save a spreadsheet as CSV"
    if any(name.endswith("/data.pkl") for name in names):
        return (
            "it is a PyTorch file, which could run code when it is opened; if you trust it, "
            "convert it with numpy.save('values.npy', torch.load(path).detach().cpu().numpy())"
        )
    return "it is a zip archive with no .npy arrays; unpack it with unzip, and give the file inside"
