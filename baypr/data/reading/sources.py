"""Load a table from a path, an open file or a DataFrame."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...messages import counted
from ..validation import DataError
from .delimited import split_text
from .fast_csv import read_clean
from .locate import find_table
from .numerals import is_number
from .options import Options
from .table import SAMPLE, Column, Rows, Table, as_cell, check_size, with_ascii_digits, zone_of
from .workbook import read_workbook

_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "rich text",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}
_SAVE_AGAIN = "Save the table as .xlsx or CSV."
# UTF-32's byte-order mark begins with UTF-16's.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


class MissingFile(DataError, FileNotFoundError):
    """A missing file, which can be caught as either ``DataError`` or ``FileNotFoundError``."""


def load(source: Any, options: Options) -> tuple[str, Table]:
    """Return a name for the source, to use in messages, and its table."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            with path.open("rb") as file:
                content = _read_within_limit(file)
        except OSError as error:
            kind = MissingFile if isinstance(error, FileNotFoundError) else DataError
            raise kind(f"Cannot open {str(source)[:200]!r}: {error.strerror}") from None
        name = path.name if path.name.isprintable() else repr(path.name)
        return name, _table(content, options, options.encoding)
    if hasattr(source, "read") and not hasattr(source, "columns"):
        encoding = "utf-8" if isinstance(source.read(0), str) else options.encoding
        return "an open file", _table(_read_within_limit(source), options, encoding)
    return "a DataFrame", _from_frame(source, options)


def _read_within_limit(file: IO[Any]) -> bytes:
    """Return a file's content, raising ``DataError`` as soon as it has too many non-empty lines."""
    blocks: list[bytes] = []
    lines = 0
    while block := file.read(1 << 20):
        blocks.append(block.encode() if isinstance(block, str) else block)
        if not blocks[0].startswith(_WORKBOOKS):
            octets = np.frombuffer(blocks[-1].replace(b"\0", b""), np.uint8)
            ends = (octets == 10) | (octets == 13)
            lines += int(np.count_nonzero(ends[1:] & ~ends[:-1]))
            check_size(lines, allowance=SAMPLE)
    return b"".join(blocks)


def _table(content: bytes, options: Options, encoding: str | None) -> Table:
    if content.startswith(_WORKBOOKS):
        return find_table(read_workbook(content, options.sheet), options)
    for signature, kind in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise DataError(f"The file is {kind}, which cannot be read", _SAVE_AGAIN)
    text, notes = _decode(content, encoding)
    if "\0" in text:
        raise DataError(
            "The file is not text or a workbook",
            f"{_SAVE_AGAIN} If it is text, name its encoding, as in encoding='utf-16'.",
        )
    # Word and older programs leave these invisible characters, which are never part of a cell.
    for invisible in "\ufeff\u200b\u200e\u200f\x1a":
        text = text.replace(invisible, "")
    for line_end in ("\r\r\n", "\u2028", "\u2029", "\x85", "\x0b"):
        text = text.replace(line_end, "\n") if line_end[0] in text else text
    if "`" in text:
        text = re.sub(r"(?m)^```\w*(?=\r|$)", "", text)
    content = with_ascii_digits(text).encode()
    del text

    def read_as_text() -> Table:
        table = find_table(split_text(content, options), options)
        return replace(table, notes=notes + table.notes)

    if quick := read_clean(content, options):
        return replace(quick, notes=notes + quick.notes, read_as_text=read_as_text)
    return read_as_text()


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = (name for name in _UNICODE if content.startswith("\ufeff".encode(name)))
    encoding = next(marked, encoding)
    start = content[:4000]
    if not encoding and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8"), []
    except LookupError:
        raise DataError(
            f"There is no text encoding {encoding!r}", "Give one such as encoding='cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        if not encoding:
            # Digits and delimiters are the same in every Windows code page.
            return content.decode("cp1252", "replace"), ["text taken as Windows-1252"]
        row = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise DataError(
            f"The file is not {encoding} text in row {row}",
            f"{_SAVE_AGAIN} Or name its encoding, as in encoding='cp1252'.",
        ) from None


def _frame_cells(series: Any) -> Array:
    # Polars would convert the times to UTC for NumPy, and lose their time zone.
    values = np.array(series.to_list(), object) if zone_of(series.dtype) else series.to_numpy()
    if values.dtype.kind in "iuf":
        return values.astype(float)
    if values.dtype.kind == "b":
        return np.array(["False", "True"], dtype=object)[values.astype(int)]
    if values.dtype.kind in "mM" or pd.api.types.infer_dtype(values) == "string":
        places, distinct = pd.factorize(values)
        return np.array([*map(as_cell, distinct), ""], object)[places]
    return np.fromiter(map(as_cell, values), object, len(values))


def _from_frame(frame: Any, options: Options) -> Table:
    if hasattr(frame, "to_frame") and not hasattr(frame, "columns"):
        frame = frame.to_frame()
    if not (hasattr(frame, "columns") and hasattr(frame, "__len__")):
        raise DataError(
            f"Cannot read a {type(frame).__name__}",
            "Give a path or a DataFrame; numbers go straight into Lifetimes.",
        )
    check_size(len(frame))
    labels = list(frame.columns)
    if isinstance(frame, pd.DataFrame):
        series = [frame.iloc[:, index] for index in range(len(labels))]
        for level in [name for name in frame.index.names if name not in (None, *labels)]:
            labels.append(level)
            series.append(frame.index.get_level_values(level))
        if frame.index.names == [None] and frame.index.dtype.kind == "O":
            labels.append("index")  # Never used, but it may mark a row of totals.
            series.append(frame.index)
    else:
        series = [frame[label] for label in labels]
    if labels and isinstance(labels[0], str) and all(is_number(str(label)) for label in labels):
        raise DataError(
            f"The DataFrame's column names are numbers, such as {labels[0]!r}",
            "Its first row may have been taken for a header: read the file itself, or rename them.",
        )
    cells = list(map(_frame_cells, series))
    # With one column, an empty row is a missing time.
    used = np.full(len(frame), len(frame.columns) == 1)
    for values in cells:
        used |= ~np.isnan(values) if values.dtype.kind == "f" else values != ""
    empty = len(frame) - int(used.sum())
    used &= ~options.skipped(np.arange(len(frame)))
    if not used.any():
        raise DataError("There is no data: the DataFrame is empty")
    rows, columns = Rows(np.flatnonzero(used), from_zero=True), list[Column]()
    for label, one, values in zip(labels, series, cells, strict=True):
        name = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        columns.append(Column(name.strip(), len(columns) + 1, values[used], rows, dtype=one.dtype))
    return Table(columns, rows, [f"{counted(empty, 'empty row')} passed over"] if empty else [])
