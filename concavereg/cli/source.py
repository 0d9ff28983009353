"""Get the bytes of the input, within the size limit, and turn those of a text file into UTF-8."""

import codecs
import re
import sys
from collections.abc import Sequence
from typing import BinaryIO

import charset_normalizer

from .arguments import MEGABYTE, STANDARD_STREAM
from .header import fold
from .messages import CommandError, note, quote

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The Windows code pages, the more widely used first.
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 932, 936, 949, 950, *range(1253, 1259), 874)]
# What other code pages look like in cp1252: runs of accents, or odd signs inside a word.
_NOT_WESTERN = re.compile(r"[¡-ÿ]{3}|[a-z][£¥¯³¹¼¾¿ìðýþ][a-z]|\ufffd")
_SAMPLE_BYTES = 100_000
_CHUNK_BYTES = 128 * MEGABYTE


def read_bytes(file: str, max_size: int) -> bytes:
    """Read a file or standard input, giving up as soon as it passes max_size megabytes."""
    try:
        if file == STANDARD_STREAM:
            return read_within(sys.stdin.buffer, max_size)
        with open(file, "rb") as stream:
            return read_within(stream, max_size)
    except OSError as error:
        raise CommandError(f"cannot read {file!r}: {error.strerror}") from None


def too_large(what: str, max_size: int) -> CommandError:
    return CommandError(f"{what} is over the limit of {max_size} MB; raise it with --max-size")


def read_within(stream: BinaryIO, max_size: int, what: str = "the input") -> bytes:
    chunks, room = [], max_size * MEGABYTE
    while chunk := stream.read(min(room + 1, _CHUNK_BYTES)):
        chunks.append(chunk)
        room -= len(chunk)
        if room < 0:
            raise too_large(what, max_size)
    return b"".join(chunks)


def as_utf8(data: bytes, encoding: str | None, names: Sequence[str]) -> bytes:
    """Recode a text file. The column names that it should hold help to tell code pages apart."""
    if not encoding and data.isascii() and b"\0" not in data:
        return data
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            raise _undecodable(error, encoding or "utf-8") from None
        text = _decode_code_page(data, names)
    if "\0" in text:  # Fixed-width exports pad their cells with NUL.
        text = re.sub(r'(?<!\0)\0+(?=[,;\t|"\r\n]|\Z)', "", text)
    if "\0" in text:
        raise _not_text()
    return text.lstrip("\ufeff").encode(errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or UTF-16's pattern of zero bytes, gives away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return "\0" not in text and 2 * text.count("\ufffd") <= beyond_ascii


def _decode_code_page(data: bytes, names: Sequence[str]) -> str:
    """Decode with the likeliest Windows code page, and show words by which to judge the guess."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    sample = sample[: sample.rfind(b"\n")] if len(sample) == _SAMPLE_BYTES else sample
    for page in sorted(_rank_code_pages(sample), key=lambda p: _count_garbled(names, sample, p)):
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        words = re.findall(r"\w{0,20}[^\0-\x7f]+\w*", sample.decode(page, errors="ignore"))
        shown = ", ".join(map(quote, list(dict.fromkeys(words))[:3]))
        note(f"the file was read as {page}, giving {shown}; if that is wrong, pass --encoding")
        return text
    raise _not_text()


def _rank_code_pages(sample: bytes) -> list[str]:
    # On a few Western names the detector mostly picks another page, so it is the second resort.
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return _CODE_PAGES
    matches = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
    return [match.encoding for match in matches] + _CODE_PAGES


def _count_garbled(names: Sequence[str], sample: bytes, page: str) -> int:
    text = fold(sample.decode(page, errors="ignore"))
    return sum(fold(name) not in text for name in names if not name.isascii())


def _undecodable(error: UnicodeDecodeError, encoding: str) -> CommandError:
    before = error.object[: error.start].decode(encoding, errors="replace")
    line = 1 + len(re.findall(r"\r\n?|\n", before))
    return CommandError(
        f"row {line}: byte 0x{error.object[error.start]:02X} is not valid {encoding}; "
        "retype the character, or name the file's encoding with --encoding"
    )


def _not_text() -> CommandError:
    return CommandError(
        "the input is neither text nor an xlsx workbook; save it as CSV or xlsx, "
        "or name its encoding with --encoding"
    )
