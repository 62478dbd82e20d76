"""From a path to text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import locale
import re
import unicodedata
import zlib
from pathlib import Path

from basestation.errors import InputError

MAX_BYTES = 512 * 2**20  # after unpacking
_BLOCK_BYTES = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN = [f"cp{page}" for page in (1250, 1252, 1254, 1257, 1258)]
_OTHER_SCRIPTS = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)]


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            blocks, too_large = [], path.stat().st_size > most
            while not too_large and (block := source.read(_BLOCK_BYTES)):
                blocks.append(block)
                too_large = _BLOCK_BYTES * (len(blocks) - 1) + len(block) > most
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged; compress the file again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if too_large:
        raise InputError(f"{path} holds more than {most >> 20} MiB, the limit; thin it out")
    return b"".join(blocks)


def decode(data: bytes, path: Path, warnings: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding != "utf-8" or _mostly_utf8(data):
            raise InputError(
                f"{path}, line {line}: a byte that is not {encoding}; retype that line"
            ) from None
        encoding = _code_page(data)
        text = data.decode(encoding, errors="replace")
        warnings.append(
            f"{path} is not UTF-8. As {encoding}, line {line} is {text.split(chr(10))[line - 1]!r:.60}; "
            "if that is wrong, save it as UTF-8"
        )
    if "\0" in text:
        raise InputError(f"{path} is not text; save it as UTF-8 text or as .xlsx")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(re.findall("[^\0-\x7f]", text)) > 3 * text.count("\ufffd")


def _code_page(data: bytes) -> str:
    """Windows saves in its own code page. Elsewhere, guess: Western words are mostly ASCII."""
    if locale.getencoding() in _LATIN + _OTHER_SCRIPTS:
        return locale.getencoding()
    words = b" ".join(w for w in re.split(rb"[\s,;\"=]", data[:200_000]) if not w.isascii())
    if (high := len(re.findall(rb"[\x80-\xff]", words))) > 2 and high > 0.45 * len(words):
        from charset_normalizer import from_bytes

        guess = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
        if guess:
            return guess.encoding
    return "cp1252"
