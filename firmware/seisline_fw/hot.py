"""Marks for the functions that `seisline build` compiles to machine code. Anywhere else the marks do nothing.

`hot` is for those that a board runs most often, or deepest in its 8 kB of stack. They take half the stack, a little
less time, and four times the memory. Most of the time goes in finding names, so such functions keep the methods that
they call as attributes, and avoid built-in functions.

`viper` is for kernels, which work on machine words and check no bounds. To mean the same in ordinary Python, a kernel
masks each byte that it stores, and names only constants that its own module makes with `const`.
"""


def hot(value: "Same") -> "Same":
    return value


viper = const = ptr16 = hot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any, TypeAlias, TypeVar

    Same = TypeVar("Same")
    ptr8: TypeAlias = Any  # bytes where a kernel only reads, and else a bytearray
    ptr32: TypeAlias = array[int]
else:
    ptr8 = ptr32 = hot
