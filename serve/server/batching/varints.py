"""The head of a protobuf field that has a length, as protobuf.dev's "Encoding" specifies it."""

_HAS_LENGTH = 2
ONE_BYTE = 128  # smaller numbers take one. It is set in each byte of a number but its last
_LONGEST = 5  # bytes of a length


def field_head(number: int, size: int) -> bytes:
    """For a field with a number below 16.

    >>> field_head(2, 300).hex()
    '12ac02'
    """
    head = [number << 3 | _HAS_LENGTH]
    while size >= ONE_BYTE:
        size, low = divmod(size, ONE_BYTE)
        head.append(low + ONE_BYTE)
    return bytes([*head, size])


def field_span(content: bytes, start: int, number: int) -> tuple[int, int] | None:
    """Where that field's value begins and ends, if the whole field stands at `start`.

    >>> field_span(b"..\\x12\\x02ab", 2, 2)
    (4, 6)
    """
    try:
        if content[start] != number << 3 | _HAS_LENGTH:
            return None
        size = 0
        for index in range(_LONGEST):
            byte = content[start + 1 + index]
            size |= byte % ONE_BYTE << 7 * index
            if byte < ONE_BYTE:
                first = start + 2 + index
                return (first, first + size) if first + size <= len(content) else None
    except IndexError:
        pass
    return None
