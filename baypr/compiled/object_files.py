"""Listing the external symbols that an object file needs, which llvmlite cannot do.

LLVM's just-in-time compiler writes Mach-O on macOS, and ELF elsewhere, even on Windows.
"""

from collections.abc import Iterator
from struct import iter_unpack, unpack_from

_ELF_SYMBOL_TABLE = _MACH_O_SYMBOL_TABLE = 2


def undefined_symbols(code: bytes) -> set[str]:
    """Return the C names of the symbols that the object file uses but does not define."""
    if code.startswith(b"\x7fELF\x02\x01"):
        # The loader makes this table itself.
        return set(_in_elf(code)) - {"", "_GLOBAL_OFFSET_TABLE_"}
    if code.startswith(b"\xcf\xfa\xed\xfe"):
        return {name.removeprefix("_") for name in _in_mach_o(code)}
    raise RuntimeError("The object file is not 64-bit little-endian ELF or Mach-O.")


def _text_at(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()


def _in_elf(code: bytes) -> Iterator[str]:
    first, header_size, count = unpack_from("<Q10xHH", code, 40)
    sections = [unpack_from("<4xI16xQQI", code, first + i * header_size) for i in range(count)]
    for kind, start, size, names in sections:
        if kind == _ELF_SYMBOL_TABLE:
            for name, section in iter_unpack("<I2xH16x", code[start : start + size]):
                if not section:
                    yield _text_at(code, sections[names][1] + name)


def _in_mach_o(code: bytes) -> Iterator[str]:
    place = 32
    for _ in range(unpack_from("<I", code, 16)[0]):
        command, size = unpack_from("<II", code, place)
        if command == _MACH_O_SYMBOL_TABLE:
            start, count, names = unpack_from("<III", code, place + 8)
            for name, kind in iter_unpack("<IB11x", code[start : start + 16 * count]):
                if kind & 0xEF == 1:  # External, and in no section.
                    yield _text_at(code, names + name)
        place += size
