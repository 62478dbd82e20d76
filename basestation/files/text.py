"""From a path to text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import itertools
import locale
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from basestation.errors import InputError

MAX_BYTES = 512 * 2**20  # after unpacking
MAX_LINE_CHARACTERS = 4 * 2**20
_BLOCK_BYTES = 2**18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_XML_ENCODING = re.compile(rb"<\?xml[^>]*encoding=.(iso-8859-[1-9]|windows-125[0-8])\b", re.I)
_LATIN = [f"cp{page}" for page in (1250, 1252, 1254, 1257, 1258)]
_OTHER_SCRIPTS = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)]


def read_bytes(path: Path, most: int = MAX_BYTES) -> bytes:
    return b"".join(read_blocks(path, most))


def read_blocks(path: Path, most: int = MAX_BYTES) -> Iterator[bytes]:
    """A file's bytes, unpacked if it is gzip. Raises once there are more than `most`."""
    try:
        with open(path, "rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size, too_large = 0, path.stat().st_size > most
            while not too_large and (block := source.read(_BLOCK_BYTES)):
                size += len(block)
                too_large = size > most
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is damaged; compress the file again") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be a file's name; check the path") from None
    if too_large:
        raise InputError(f"{path} holds more than {most >> 20} MiB, the limit; thin it out")


def decode(data: bytes, path: Path, warnings: list[str], encoding: str | None = None) -> str:
    encoding = encoding or _encoding([data], path, warnings)
    return "".join(_decoded([data], path, encoding))


class TextFile:
    """A file that may be too large to hold. A quick first pass finds its size and encoding."""

    def __init__(self, path: Path, warnings: list[str], encoding: str | None = None) -> None:
        self._path = path
        blocks = read_blocks(path)
        self._encoding = encoding or _encoding(blocks, path, warnings)
        for _ in blocks:  # to its end, so that a file past the limit is refused at once
            pass

    def pieces(self) -> Iterator[str]:
        """The text, some whole lines at a time."""
        return _decoded(read_blocks(self._path), self._path, self._encoding)

    def count_lines(self) -> int:
        return sum(
            block.count(b"\n" if b"\n" in block else b"\r") for block in read_blocks(self._path)
        )


def _decoded(blocks: Iterable[bytes], path: Path, encoding: str) -> Iterator[str]:
    errors = "strict" if encoding.startswith("utf") else "replace"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    line, rest = 1, ""
    try:
        for block in blocks:
            if len(rest) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}, line {line}: more than {MAX_LINE_CHARACTERS >> 20} MiB long, the "
                    "limit; save it with a row on each line"
                )
            text = rest + decoder.decode(block)
            if "\0" in text:
                raise InputError(f"{path} is not text; save it as UTF-8 text or as .xlsx")
            sure = text.rstrip("\r")  # the next block may go on with that line end
            end = 1 + max(sure.rfind("\n"), sure.rfind("\r"))
            text, rest = _normalised(text[:end]), text[end:]
            yield text
            line += text.count("\n")
        yield _normalised(rest + decoder.decode(b"", final=True)).rstrip("\x1a")
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{path}, line {line}: a byte that is not {encoding}; retype that line"
        ) from None


def _normalised(text: str) -> str:
    """Files that were joined keep a byte-order mark where each one started."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\n\ufeff", "\n").lstrip("\ufeff"))


def _encoding(blocks: Iterable[bytes], path: Path, warnings: list[str]) -> str:
    """The encoding that a file marks or declares; or else UTF-8, unless it clearly is not."""
    decoder, unusual = codecs.getincrementaldecoder("utf-8")(), b""
    for number, block in enumerate(blocks):
        if number == 0 and (marked := _marked_encoding(block[:200])):
            return marked
        if block.isascii() and not decoder.getstate()[0]:
            continue
        if len(unusual) < _BLOCK_BYTES:
            unusual += block
        try:
            decoder.decode(block, final=len(block) != _BLOCK_BYTES)
        except UnicodeDecodeError as error:
            if _mostly_utf8(unusual):
                break
            encoding = _code_page(unusual)
            start = error.object.rfind(b"\n", 0, error.start) + 1
            earlier = itertools.islice(read_blocks(path), number) if number else ()
            line = 1 + sum(
                part.count(b"\n") for part in itertools.chain(earlier, [error.object[:start]])
            )
            shown = error.object[start : start + 200].splitlines()[0].decode(encoding, "replace")
            warnings.append(
                f"{path} is not UTF-8. As {encoding}, line {line} is {shown!r:.60}; "
                "if that is wrong, save it as UTF-8"
            )
            return encoding
    return "utf-8"


def _marked_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    declared = _XML_ENCODING.match(start)
    return declared[1].decode() if declared else None


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _code_page(data: bytes) -> str:
    """Windows saves in its own code page. Elsewhere, guess: Western words are mostly ASCII."""
    if locale.getencoding() in _LATIN + _OTHER_SCRIPTS:
        return locale.getencoding()
    words = re.split(rb"[\s,;\"=]", data[: 2 * _BLOCK_BYTES])
    sample = b" ".join(word for word in words if not word.isascii() and not _is_unit(word))
    if (high := len(re.findall(rb"[\x80-\xff]", sample))) > 2 and high > 0.45 * len(sample):
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        if guess:
            return guess.encoding
    return "cp1252"


def _is_unit(word: bytes) -> bool:
    """A degree sign in a Western code page, which is no hint of another script."""
    return word in (b"\xb0", b"\xb0C", b"\xb0F")
