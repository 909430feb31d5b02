"""The bytes of a text file as UTF-8: decompressed within limits, and decoded."""

import codecs
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading

MAX_LINE_BYTES = 1 << 20  # no row of a table is so long
MAX_DECOMPRESSED_BYTES = 500 * 10**9  # about ten thousand million pings
MAX_EXPANSION = 200  # real tracks shrink 4 to 20 times
EXPANSION_GRACE_BYTES = 30 * 10**6  # so little does no harm, however far it has expanded
HEAD_BYTES = 1 << 18  # from which a file's encoding, separator and header are judged
BLOCK_BYTES = 1 << 24  # parsed at a time: some 300,000 pings
MAGIC_BYTES = 256  # enough to tell a file's format
_CHUNK_GROWTH = 8  # a chunk is at most this many times all before it, so that small files need little memory
_COUNTED_BYTES = 1 << 18  # compared at a time, so that the work stays in the processor's cache
_NEARBY_BYTES = 4096  # a line end is sought this near first, which is quicker
_MOST_LINES_IN_A_CELL = 100  # a quote that stays open for longer is a stray one
_LONGEST_DETAIL = 120  # characters of a library's error that are passed on

# A file is binary if, in its first bytes, over one in this many is a control character.
_SNIFFED_BYTES, _BYTES_PER_CONTROL = 4096, 50
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NUL_PADDING = re.compile(rb"(?<=[ -~])\x00+(?=[,;\t\r\n\"])")  # at the end of a cell, which is not counted
# UTF-16 without a byte order mark: among its first bytes, over this share of the high ones are zero.
_UTF16_BYTES, _UTF16_ZEROS = 400, 0.7
_WESTERN_WORDS = 0.75  # of the words that are not ASCII, the share that must look like accented Latin ones
_MOST_MESS = 0.2  # charset_normalizer's limit on how garbled a decoding may look, when there is a choice
# Decoding with surrogateescape turns the stray byte n into the character 0xDC00 + n.
_STRAY_AS_CP1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}

# Letters of Windows-1252, with at least one plain letter and never five accented ones in a row.
_WESTERN_WORD = re.compile(rb"(?=.*[a-zA-Z])(?!.*[\x80-\xff]{5})[A-Za-z\x8a\x8c\x8e\x9a\x9c\x9e\xc0-\xff]+")
_LINE_END = re.compile(r"\r\n|\r|\n")

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"\x28\xb5\x2f\xfd": "zstd", rb"BZh[1-9]": "bz2", rb"\xfd7zXZ": "xz"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


@dataclass(frozen=True)
class TextFile:
    """A text file, or a ``member`` of a zip archive, which can be read again and again."""

    path: Path
    name: str
    reading: Reading
    member: str | None = None

    def start(self) -> bytes:
        """The first bytes, decompressed but not decoded."""
        chunk, _ = next(self._chunks(MAGIC_BYTES))
        return bytes(chunk)

    def lines(self) -> Iterator[str]:
        """Each line, without its line end."""
        for block in self.blocks():
            yield from split_lines(self.decode(block))

    def whole(self) -> str:
        """All the text."""
        return self.decode(b"".join(chunk for chunk, _ in self._recoded(BLOCK_BYTES)))

    def whole_bytes(self) -> bytes:
        """All the bytes, decompressed but not decoded."""
        return b"".join(chunk for chunk, _ in self._chunks(BLOCK_BYTES))

    def head(self) -> str:
        """The first whole lines."""
        blocks = self.blocks(HEAD_BYTES)
        text = self.decode(bytes(next(blocks, b"")))
        if not text.strip():
            text = next((self.decode(bytes(block)) for block in blocks if block.strip()), "")
        if not text:
            raise InputError("is empty", "Export it again", file=self.name)
        return text

    def blocks(self, size: int | None = None) -> Iterator[bytearray]:
        """Whole lines, many at a time. They are UTF-8 but for stray bytes, which :meth:`decode` mends."""
        rest = bytearray()
        for block, last in self._recoded(size or BLOCK_BYTES):
            block[:0] = rest
            self._refuse_long_lines(block)
            end = len(block) if last else end_of_rows(block, len(block))
            rest = block[end:]
            del block[end:]
            if block:
                yield block

    def decode(self, block: bytes | bytearray) -> str:
        """UTF-8 text, in which a stray byte is taken as Windows-1252."""
        try:
            return block.decode()
        except UnicodeDecodeError:
            self._note_encoding("cp1252")
            return block.decode(errors="surrogateescape").translate(_STRAY_AS_CP1252)

    def _recoded(self, size: int) -> Iterator[tuple[bytearray, bool]]:
        """As :meth:`_chunks`, turned into UTF-8."""
        decoder = None
        for index, (chunk, last) in enumerate(self._chunks(size)):
            if index == 0:
                encoding = self._encoding(bytes(chunk[:HEAD_BYTES]))
                decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)()
            try:
                text = bytearray(decoder.decode(chunk, final=last).encode()) if decoder else chunk
            except UnicodeError:
                remedy = self.reading.remedy("encoding", "NAME", otherwise="Save it as UTF-8")
                raise InputError(f"is cut short, or is not {encoding} text", remedy, file=self.name) from None
            if index == 0:
                text = self._checked_start(text)
            yield text, last

    def _checked_start(self, text: bytearray) -> bytearray:
        """The first chunk without its byte order mark. A binary file is refused."""
        start = bytes(text[:_SNIFFED_BYTES])
        controls = len(_CONTROL.findall(_NUL_PADDING.sub(b"", start)))
        if controls > max(2, len(start) // _BYTES_PER_CONTROL):
            remedy = "Give CSV, Excel, Parquet, RData, GeoPackage, shapefile, GeoJSON or GPX"
            raise InputError("is a binary file, not a table", remedy, file=self.name)
        return text[len(codecs.BOM_UTF8) :] if start.startswith(codecs.BOM_UTF8) else text

    def _chunks(self, size: int) -> Iterator[tuple[bytearray, bool]]:
        """Decompressed bytes, and whether they are the last."""
        total = 0
        with self._open() as (read_into, stored_bytes):
            while True:
                chunk = bytearray(min(size, max(HEAD_BYTES, _CHUNK_GROWTH * total)))
                filled = read_into(chunk)
                total, ended = total + filled, filled < len(chunk)
                del chunk[filled:]
                if stored_bytes:
                    check_expansion(stored_bytes(), total, self.name)
                yield chunk, ended
                if ended:
                    return

    @contextmanager
    def _open(self) -> Iterator[tuple[Callable[[bytearray], int], Callable[[], int] | None]]:
        """A function that fills a buffer and, if compressed, one that counts the stored bytes used."""
        try:
            with self.path.open("rb") as stored:
                if self.member:
                    with (
                        zipfile.ZipFile(stored) as archive,
                        open_member(archive, self.member, self.name) as member,
                    ):
                        yield member.readinto, None  # type: ignore[attr-defined]
                    return
                start = stored.peek(MAGIC_BYTES)
                codec = next((name for magic, name in _COMPRESSIONS.items() if re.match(magic, start)), None)
                if codec == "xz":
                    with lzma.LZMAFile(stored) as unpacked:
                        yield unpacked.readinto, stored.tell
                elif codec:
                    yield pa.CompressedInputStream(stored, codec).readinto, stored.tell
                else:
                    yield stored.readinto, None
        except _DAMAGE as error:
            raise damaged(self.name, error) from None

    def _encoding(self, start: bytes) -> str:
        """By the byte order mark, else the setting, else a guess. Windows-1252 counts as UTF-8 with stray bytes."""
        marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
        if stated := marked or self.reading.options.encoding:
            return stated
        even, odd = start[0:_UTF16_BYTES:2], start[1:_UTF16_BYTES:2]
        for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
            if high.count(0) > _UTF16_ZEROS * len(high) and not low.count(0):
                return name
        return "utf-8" if _is_western(start) else self._guess_code_page(start)

    def _guess_code_page(self, start: bytes) -> str:
        """The files of a data set share a code page, since two guesses would spell one vessel in two ways."""
        from charset_normalizer import from_bytes

        lines = start[: start.rfind(b"\n") + 1] or start
        earlier, guess = self.reading.code_page, None
        if earlier:
            guess = from_bytes(lines, cp_isolation=[earlier], threshold=1).best()  # however garbled it looks
        guess = guess or from_bytes(lines, cp_isolation=_OTHER_CODE_PAGES, threshold=_MOST_MESS).best()
        if not guess:
            return "utf-8"
        self.reading.code_page = earlier or guess.encoding
        self._note_encoding(guess.encoding)
        return guess.encoding

    def _note_encoding(self, encoding: str) -> None:
        finding = f"{self.name} is not UTF-8 and was read as {encoding}. Do names look wrong?"
        remedy = self.reading.remedy("encoding", "NAME", otherwise="Save it as UTF-8")
        self.reading.note(Caution("encoding-guessed", Basis.INPUT, finding, f"{remedy}."))

    def _refuse_long_lines(self, block: bytearray) -> None:
        """Step from line end to line end, each time as far as the longest line allowed."""
        start = 0
        while len(block) - start > MAX_LINE_BYTES:
            stop = start + MAX_LINE_BYTES + 1
            start = 1 + max(block.rfind(b"\n", start, stop), block.rfind(b"\r", stop - _NEARBY_BYTES, stop))
            start = start or 1 + block.rfind(b"\r", stop - MAX_LINE_BYTES - 1, stop)
            if not start:
                problem = f"has a line longer than the limit of {MAX_LINE_BYTES >> 20} MB"
                raise InputError(problem, "Check that it is a table with one row a line", file=self.name)


def is_compressed(start: bytes) -> bool:
    """Whether a file's first bytes are those of a compressed stream."""
    return any(re.match(magic, start) for magic in _COMPRESSIONS)


def _is_western(start: bytes) -> bool:
    """Whether text is UTF-8 or Windows-1252, whose accents stand among plain letters. Other scripts have runs.

    >>> _is_western("Sæþór;Blíðá\\n...".encode("cp1252")), _is_western("Волна;Заря\\n...".encode("cp1251"))
    (True, False)
    """
    stray = start[:-3].decode(errors="surrogateescape")  # the last three bytes may be part of a character
    # Other scripts show as runs of bytes that are not UTF-8.
    if not re.search("[\udc80-\udcff]{3}|[\udc80-\udc9f].[\udc80-\udcff]", stray):
        return True
    words = [word for word in set(re.findall(rb"[A-Za-z\x80-\xff]{3,}", start)) if not word.isascii()]
    western = [word for word in words if _WESTERN_WORD.fullmatch(word)]
    return bool(words) and len(western) >= _WESTERN_WORDS * len(words)


def split_lines(text: str) -> list[str]:
    """Lines with any kind of line end, and only those: a form feed or a Unicode separator ends none."""
    lines = _LINE_END.split(text)
    return lines if lines[-1] else lines[:-1]


def end_of_rows(block: bytes | bytearray, stop: int) -> int:
    """Where the last whole row before ``stop`` ends: at a line end that is not within quotes."""
    newline = b"\n" if block.rfind(b"\n", 0, stop) >= 0 else b"\r"
    limit = stop - 1 if newline == b"\r" else stop  # a last CR may be half of CRLF
    last = end = block.rfind(newline, 0, limit) + 1
    quotes = count_bytes(memoryview(block)[:end], b'"') if b'"' in block else 0
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        before = block.rfind(newline, 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', before, end), before
    return last  # the odd quote is a stray one


def count_bytes(block: bytes | bytearray | memoryview, byte: bytes) -> int:
    """As ``block.count(byte)``, several times faster."""
    values = np.frombuffer(block, np.uint8)
    pieces = (values[start : start + _COUNTED_BYTES] for start in range(0, len(values), _COUNTED_BYTES))
    return sum(int(np.count_nonzero(piece == byte[0])) for piece in pieces)


def check_expansion(stored: int, expanded: int, name: str, limit: int = MAX_DECOMPRESSED_BYTES) -> None:
    """Refuse compressed data that grows as no real table does."""
    if expanded > limit:
        problem = f"decompresses to more than the limit of {limit / 1e9:g} GB"
        raise InputError(problem, "Split it, or convert it to Parquet", file=name)
    if expanded > max(EXPANSION_GRACE_BYTES, MAX_EXPANSION * stored):
        problem = f"decompresses to more than the limit of {MAX_EXPANSION} times its size"
        raise InputError(problem, "If it really is a table, decompress it first", file=name)


def open_member(archive: zipfile.ZipFile, member: str, name: str) -> IO[bytes]:
    """One file of an archive."""
    try:
        return archive.open(member)
    except RuntimeError:  # NotImplementedError is one
        problem = "is encrypted, or compressed in a way that cannot be read"
        raise InputError(problem, "Unzip it first", file=name) from None


def damaged(name: str, error: BaseException) -> InputError:
    """The one-line error for a file that its library could not read."""
    if isinstance(error, PermissionError | FileNotFoundError):
        return InputError(
            f"cannot be opened ({error.strerror})", "Check the path and its permissions", file=name
        )
    detail = " ".join(str(error).split())[:_LONGEST_DETAIL].rstrip(".")
    return InputError(f"is damaged or cut short ({detail})", "Copy or export it again", file=name)
