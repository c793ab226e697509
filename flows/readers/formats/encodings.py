"""A text file, however it was saved, as pieces of UTF-8 that end at a line's end."""

import codecs
import gzip
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from statistics import median_high

import charset_normalizer

from flows.errors import SourceError
from flows.readers.doubts import Doubt
from flows.readers.formats import limits

_PIECE_BYTES = 8 << 20
_SAMPLE_BYTES = 1 << 16
# A table has too little text to tell more than these apart. `encoding` names any other.
_TOLD_APART = ["utf_8", "utf_16", "utf_32", "cp1252", "cp1251"]
_DELIMITER = re.compile(rb"[,;\t|]| +")
_WAY_OUT = 'Save it as UTF-8, or name its encoding in pvt.toml, as in encoding = "cp1250".'


def _encoding_of(block: bytes) -> str:
    """By its lines that are not plain ASCII. In UTF-16 and UTF-32 no line is."""
    lines = (line for line in block.splitlines(keepends=True) if not line.isascii())
    sample = block[:_SAMPLE_BYTES] if b"\0" in block[:8] else b"".join(islice(lines, 500))
    possible = charset_normalizer.from_bytes(sample, cp_isolation=_TOLD_APART, threshold=1)
    # Bytes are never valid UTF-8 by chance, however odd their symbols look.
    best = min(possible, key=lambda match: match.encoding != "utf_8", default=None)
    if best is None:
        raise SourceError(f"it is binary data, or text in an encoding that cannot be told. {_WAY_OUT}")
    return codecs.lookup(best.encoding).name


class Decoder:
    """Guards what is known of a file's encoding, which may show only far into the file."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path, self._named = path, encoding and codecs.lookup(encoding).name
        # Both are complete once the last piece has been drawn.
        self.found: dict[str, object] = {"format": "text", "encoding": self._named or "utf-8"}
        self.doubts: list[Doubt] = []

    def pieces(self) -> Iterator[bytes]:
        lines = self._lines()
        # The first piece is the whole of a small file, and a fair sample of a large one.
        for piece in chain([b"".join(islice(lines, 2)).removeprefix(codecs.BOM_UTF8)], lines):
            yield _without_nuls(piece) if b"\0" in piece else piece

    def _blocks(self) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            self.found["format"] = "text" if stream is file else "gzip text"
            # A short first block spares small files the cost of a large buffer.
            size = _SAMPLE_BYTES * 4
            while block := stream.read(size):
                yield block + stream.readline(limits.LINE_CHARACTERS)
                if len(block) < size:
                    return
                size = _PIECE_BYTES

    def _as_utf8(self) -> Iterator[bytes]:
        encoding, blocks = self._named, self._blocks()
        while not encoding and (block := next(blocks, None)):
            if block.isascii():
                yield block
            else:
                encoding, blocks = _encoding_of(block), chain([block], blocks)
                self.found["encoding"], self.found["encoding_is_guessed"] = encoding, not encoding.startswith("utf")
        if self.found.get("encoding_is_guessed"):
            self.doubts.append(Doubt("encoding", facts={"name": encoding}, way_out={"encoding": encoding}))
        try:
            yield from map(str.encode, codecs.iterdecode(blocks, encoding or "ascii"))
        except UnicodeError:
            raise SourceError(f"it is not {encoding} text to its end. {_WAY_OUT}") from None

    def _lines(self) -> Iterator[bytes]:
        rest = above = b""
        for block in self._as_utf8():
            # A carriage return at the very end may be half of a line ending.
            cut = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, len(block.rstrip(b"\r"))) + 1
            lines, rest = (b"".join([rest, memoryview(block)[:cut]]), block[cut:]) if cut else (b"", rest + block)
            if len(rest) > limits.LINE_CHARACTERS:
                raise SourceError(
                    f"it has a line longer than the limit of {limits.LINE_CHARACTERS:,} characters, "
                    "so it does not seem to be a table."
                )
            if lines:
                above = lines[-_SAMPLE_BYTES:]
                yield _unix_lines(lines)
        # DOS programs end a file with Ctrl-Z.
        if rest := rest.rstrip(b"\x1a"):
            self.doubts += [Doubt("cut_off")] if _seems_cut_off(above, rest) else []
            yield _unix_lines(rest + b"\n")


def _seems_cut_off(above: bytes, unended: bytes) -> bool:
    """Of a last line with no line end. Many whole files lack one too, so its cells or its last cell must be short."""
    last = _DELIMITER.split(unended.strip(b" "))
    # The first of the lines above may be a header, or half a line.
    rows = [_DELIMITER.split(line.strip(b" ")) for line in above.splitlines()[1:][-20:]]
    return bool(rows) and (len(last) < min(map(len, rows)) or len(last[-1]) < median_high(len(row[-1]) for row in rows))


def _without_nuls(piece: bytes) -> bytes:
    """Databases leave a stray NUL in their text now and then. Binary files have other control bytes too."""
    if len(re.findall(rb"[\0-\x08\x0e-\x1a]", piece[:_SAMPLE_BYTES])) > len(piece[:_SAMPLE_BYTES]) / 25:
        raise SourceError(f"it holds binary data, or is UTF-16 with no byte-order mark. {_WAY_OUT}")
    # Not simply dropped, which could join two digits that stood apart.
    return re.sub(rb"(?<=\d)\0+(?=\d)", b"?", piece).replace(b"\0", b" ")


def _unix_lines(piece: bytes) -> bytes:
    if b"\r" not in piece:
        return piece
    # Python's csv module writes \r\r\n on Windows when it is misused.
    return piece.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
