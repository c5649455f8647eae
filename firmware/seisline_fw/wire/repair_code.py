"""The arithmetic of repair frames, in the field of 256 elements whose polynomial is x^8 + x^4 + x^3 + x^2 + 1.

The data frames that a station sends make one stream of bytes, laid out in rows. A repair byte is one column of the
latest rows, read as a polynomial with the newest row as its constant term, and evaluated at a multiplier.
"""

from seisline_fw.hot import const, ptr8, ptr32, viper

WIDTH = const(64)  # bytes in a row
MOST_ROWS = 255  # beyond that, a multiplier's powers come round again
WINDOW_S = 86  # less than the host's usual `settle_s`, so that what is mended is archived with its neighbours
TRAILER_BYTES = 4  # after each body in the stream: flags:4 length:12, then two bytes of the frame's CRC
POSITION_MASK = 0xFFFF
CHECK_BYTES = 3


@viper
def check_of(frame: ptr8, length: int) -> int:
    """Of a data frame up to its wait. It has nothing in common with the CRC, so it can confirm a correction."""
    check = 0
    for at in range(length - 6):
        check = check * 61 + frame[at]
        check = (check & 0xFFFFFF) + 3 * (check >> 24)  # modulo the prime 2^24 - 3, without a division
        if check >= 0xFFFFFD:
            check -= 0xFFFFFD
    return check


@viper
def fill_products(products: ptr8, multiplier: int) -> None:
    """Make products[n] = n * multiplier."""
    products[0] = 0
    products[1] = multiplier
    for half in range(1, 128):
        double = products[half] << 1
        if double & 0x100:
            double ^= 0x11D
        products[2 * half] = double
        products[2 * half + 1] = double ^ multiplier


@viper
def evaluate_columns(stream: ptr8, products: ptr8, out: ptr8, plan: ptr32) -> None:
    """By Horner's rule, with plan = (first byte, rows, size of the ring `stream`, columns, place in `out`)."""
    size = plan[2]
    for column in range(plan[3]):
        first = plan[0] + column
        end = first + plan[1] * WIDTH
        value = 0
        for at in range(first, end if end < size else size, WIDTH):
            value = products[value] ^ stream[at]
        for at in range(first & WIDTH - 1, end - size, WIDTH):  # past the end of the ring
            value = products[value] ^ stream[at]
        out[plan[4] + column] = value
