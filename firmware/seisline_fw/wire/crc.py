"""The CRC-32 of zlib and Ethernet, held as four bytes so that a board does not allocate."""

from seisline_fw.hot import ptr8, viper


def _tables() -> "list[bytearray]":
    """One for each byte of the CRC, the least significant first."""
    tables = [bytearray(256) for _ in range(4)]
    for byte in range(256):
        low, high = byte, 0
        for _ in range(8):
            odd = low & 1
            low = low >> 1 | (high & 1) << 15
            high >>= 1
            if odd:
                low ^= 0x8320
                high ^= 0xEDB8
        for table, value in zip(tables, (low, low >> 8, high, high >> 8)):
            table[byte] = value & 0xFF
    return tables


FIRSTS, SECONDS, THIRDS, FOURTHS = _tables()


@viper
def crc_into(data: ptr8, length: int, out: ptr8, at: int) -> None:
    """Write the CRC of data[:length] to out[at:at + 4], least significant byte first."""
    firsts = ptr8(FIRSTS)
    seconds = ptr8(SECONDS)
    thirds = ptr8(THIRDS)
    fourths = ptr8(FOURTHS)
    first = second = third = fourth = 0xFF
    for position in range(length):
        index = first ^ data[position]
        first = second ^ firsts[index]
        second = third ^ seconds[index]
        third = fourth ^ thirds[index]
        fourth = fourths[index]
    out[at] = first ^ 0xFF
    out[at + 1] = second ^ 0xFF
    out[at + 2] = third ^ 0xFF
    out[at + 3] = fourth ^ 0xFF


def change_last_three(data: bytearray, at: int, flips: int) -> None:
    """Flip bits of data[at:at + 3], and amend the CRC that follows them.

    A CRC is linear, so the amendment needs nothing else of the frame. A frame that was damaged stays damaged.
    """
    first = second = third = fourth = 0
    for position in range(3):
        byte = flips >> (16 - 8 * position) & 0xFF
        data[at + position] ^= byte
        index = first ^ byte
        first = second ^ FIRSTS[index]
        second = third ^ SECONDS[index]
        third = fourth ^ THIRDS[index]
        fourth = FOURTHS[index]
    data[at + 3] ^= first
    data[at + 4] ^= second
    data[at + 5] ^= third
    data[at + 6] ^= fourth
