"""The code of the amateur-radio mode FT8: 77 bits, a CRC of 14, and a (174,91) LDPC code."""

import numpy as np

from prunebp.codes.code import Code
from prunebp.codes.shift_registers import Crc
from prunebp.codes.transmitter import Transmitter

_LENGTH = 174
# The positions of each check. The code is by Steve Franke, Bill Somerville and Joe Taylor, and
# these figures are as tabulated by Karlis Goba's ft8_lib.
_CHECKS = """
    3 30 58 90 91 95 152, 4 31 59 92 114 145, 5 23 60 93 121 150, 6 32 61 94 95 142,
    7 24 62 82 92 95 147, 5 31 63 96 125 137, 4 33 64 77 97 106 153, 8 34 65 98 138 145,
    9 35 66 99 106 125, 10 36 66 86 100 138 157, 11 37 67 101 104 154, 12 38 68 102 148 161,
    7 39 69 81 103 113 144, 13 40 70 87 101 122 155, 14 41 58 105 122 158, 0 32 71 105 106 156,
    15 42 72 107 140 159, 16 36 73 80 108 130 153, 10 43 74 109 120 165, 44 54 63 110 129 160 172,
    7 45 70 111 118 165, 17 35 75 88 112 113 142, 18 37 76 103 115 162, 19 46 69 91 137 164,
    1 47 73 112 127 159, 20 44 77 82 116 120 150, 21 46 57 117 126 163, 15 38 61 111 133 157,
    22 42 78 119 130 144, 18 34 58 72 109 124 160, 19 35 62 93 135 160, 13 30 78 97 131 163,
    2 43 79 123 126 168, 18 45 80 116 134 166, 6 48 57 89 99 104 167, 11 49 60 117 118 143,
    12 50 63 113 117 156, 23 51 75 128 147 148, 24 52 68 89 100 129 155, 19 45 64 79 119 139 169,
    20 53 76 99 139 170, 34 81 132 141 170 173, 13 29 82 112 124 169, 3 28 67 119 133 172,
    0 3 51 56 85 135 151, 25 50 55 90 121 136 167, 51 83 109 114 144 167, 6 49 80 98 131 172,
    22 54 66 94 171 173, 25 40 76 108 140 147, 1 26 40 60 61 114 132, 26 39 55 123 124 125,
    17 48 54 123 140 166, 5 32 84 107 115 155, 27 47 69 84 104 128 157, 8 53 62 130 146 154,
    21 52 67 108 120 173, 2 12 47 77 94 122, 30 68 132 149 154 168, 11 42 65 88 96 134 158,
    4 38 74 101 135 166, 1 53 85 100 134 163, 14 55 86 107 118 170, 9 43 81 90 110 143 148,
    22 33 70 93 126 152, 10 48 87 91 141 156, 28 33 86 96 146 161, 29 49 59 85 136 141 161,
    9 52 65 83 111 127 164, 21 56 84 92 139 158, 27 31 71 102 131 165, 27 28 83 87 116 142 149,
    0 25 44 79 127 146, 16 26 88 102 115 152, 50 56 97 162 164 171, 20 36 72 137 151 168,
    15 46 75 129 136 153, 2 23 29 71 103 138, 8 39 89 105 133 150, 14 57 59 73 110 149 162,
    17 41 78 143 145 151, 24 37 64 98 121 159, 16 41 74 128 169 171
"""


def ft8() -> Code:
    """With the CRC among its checks. The word of zeros passes them all, and is no message.

    >>> ft8()
    Code('ft8', n=174, k=77)
    """
    rows = [list(map(int, row.split())) for row in _CHECKS.split(",")]
    matrix = np.array([np.isin(np.arange(_LENGTH), row) for row in rows])
    transmitter = Transmitter(
        crc=Crc(width=14, polynomial=0x6757, padding=5),
        idle=["00" * 22],
        # Most candidates hold no signal, and interference comes nearer to codewords than noise.
        noise_odds=150,
    )
    return transmitter.code_of(Code(matrix), "ft8")
