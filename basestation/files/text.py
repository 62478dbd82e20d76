"""From a path to text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from basestation.errors import InputError

MAX_BYTES = 512 * 2**20  # after unpacking
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            if file.peek(2)[:2] == b"\x1f\x8b":
                data = gzip.GzipFile(fileobj=file).read(most + 1)
            else:
                data = b"" if path.stat().st_size > most else file.read(most + 1)
            too_large = max(len(data), path.stat().st_size) > most
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged; compress the file again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if too_large:
        raise InputError(f"{path} holds more than {most >> 20} MiB, the limit; thin it out")
    return data


def decode(data: bytes, path: Path, warnings: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding}; save it as UTF-8") from None
        encoding = _code_page(data)
        text = data.decode(encoding, errors="replace")
        warnings.append(f"{path} is not UTF-8, and was read as {encoding}; check its names")
    if "\0" in text:
        raise InputError(f"{path} is not text; save it as UTF-8 text or as .xlsx")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))


def _code_page(data: bytes) -> str:
    """Western text has its accents one or two at a time; other scripts come in runs."""
    if re.search(rb"[\x80-\xff]{3}", data):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"\w*[\x80-\xff][\x80-\xff\w]*", data[:200_000]))
        guess = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        if guess:
            return guess.encoding
    return "cp1252"
