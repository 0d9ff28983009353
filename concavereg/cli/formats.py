"""Tell a file's format by its first bytes, and unpack a compressed one."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO, Any

from .messages import CommandError, quote
from .source import read_within

_READ = {
    "xlsx": rb"PK\x03\x04",
    "Parquet": rb"PAR1\x15",
    "Arrow": rb"ARROW1\0",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
}
_COMPRESSED: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_REFUSED = {
    "an old .xls workbook, or has a password": rb"\xd0\xcf\x11\xe0",
    "an SPSS file": rb"\$FL[23]@\(#\)",
    "a SAS data set": rb"\0{12}\xc2\xea\x81\x60",
    "a SAS transport file": rb"HEADER RECORD\*{7}LIB",
    "an R data file": rb"RD[AXB][23]\n|X\n\0\0\0[\x02\x03]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an HDF5 file": rb"\x89HDF\r\n",
    "a netCDF file": rb"CDF[\x01\x02\x05]",
    "an SQLite database": rb"SQLite format 3\0",
    "a DuckDB database": rb".{8}DUCK.\0\0\0",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE) DB",
    "an Avro file": rb"Obj\x01",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a PDF": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb".{257}ustar( {2})?\0",
}
# Formats that are zip files, by a member that gives each away.
_REFUSED_ZIPS = {
    "an OpenDocument file": r"content\.xml",
    "a binary .xlsb workbook": r"xl/workbook\.bin",
    "a Word document": r"word/document\.xml",
    "an Apple Numbers file": r"Index/.*\.iwa",
    "a NumPy archive": r".*\.npy",
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpack(data: bytes, max_size: int) -> tuple[bytes, str]:
    """Return the input without its compression, and its format: a key of _READ, or "text"."""
    for name, (signature, opener) in _COMPRESSED.items():
        if re.match(signature, data):
            data = _inflate(name, opener, io.BytesIO(data), max_size)
    if re.match(_READ["xlsx"], data):
        data = _only_member(data, max_size)
    for kind, signature in _REFUSED.items():
        if re.match(signature, data, re.DOTALL):
            raise _refuse(kind)
    return data, next((kind for kind, mark in _READ.items() if re.match(mark, data)), "text")


def _inflate(name: str, opener: Any, source: IO[bytes] | str, max_size: int) -> bytes:
    try:
        with opener(source) as stream:
            return read_within(stream, max_size, "the input, once unpacked,")
    except _DAMAGE as error:
        raise CommandError(
            f"the input is a {name} file that cannot be unpacked ({quote(error)}); "
            "fetch it again, or unpack it first"
        ) from None


def _only_member(data: bytes, max_size: int) -> bytes:
    """Return the one file in a zip archive. A workbook, whole or damaged, stays as it is."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        return data
    names = [n for n in archive.namelist() if n[-1:] != "/" and PurePosixPath(n).name[:1] != "."]
    for kind, member in _REFUSED_ZIPS.items():
        if any(re.fullmatch(member, name) for name in names):
            raise _refuse(kind)
    if "[Content_Types].xml" in names:
        return data
    if len(names) != 1:
        raise CommandError(f"the input is a zip archive of {len(names)} files; unpack it first")
    return _inflate("zip", archive.open, names[0], max_size)


def _refuse(kind: str) -> CommandError:
    return CommandError(f"the input is {kind}; save it as CSV, xlsx or Parquet")
