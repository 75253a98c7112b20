"""Search a text file of any size, in bounded memory."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

BLOCK_BYTES = 1 << 20

_CONTROLS = bytes.maketrans(b"\0\f\r", b"  \n")
_COLOR = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]")


@dataclass(frozen=True)
class Block:
    """Whole lines of a file, and the number of the first."""

    number: int
    text: str
    encoding: str

    def line_at(self, offset: int) -> "Block":
        start = self.text.rfind("\n", 0, offset) + 1
        text = self.text[start:].partition("\n")[0]
        return Block(self.number + self.text.count("\n", 0, start), text, self.encoding)

    def columns(self, first: int, last: int) -> str:
        """Columns `first` to `last` of a single line. FORTRAN counts them in bytes."""
        return self.text.encode(self.encoding)[first - 1 : last].decode("latin-1")


def blocks(path: Path) -> Iterator[Block]:
    """The file in pieces that end at a line's end, unless a line is longer than a block."""
    number = 1
    with path.open("rb") as file:
        if file.read(3) != codecs.BOM_UTF8:
            file.seek(0)
        while data := file.read(BLOCK_BYTES):
            data += file.readline(BLOCK_BYTES)
            for _ in range(0 if data[-1:].isspace() else 100):  # Never cut a number in two.
                data += (byte := file.read(1))
                if not byte.strip():
                    break
            data = _without_controls(data)
            if b"\x1b" in data:
                data = _COLOR.sub(b"", data)
            try:
                block = Block(number, data.decode("utf-8"), "utf-8")
            except UnicodeDecodeError:
                block = Block(number, data.decode("latin-1"), "latin-1")
            yield block
            number += data.count(b"\n")


def find_last(path: Path, pattern: re.Pattern[str]) -> tuple[Block, int] | None:
    """The line of the last match, and the offset in that line at which the match ends."""
    found = None
    for block in blocks(path):
        if match := last_match(pattern, block.text):
            end = match.end() - block.text.rfind("\n", 0, match.start()) - 1
            found = block.line_at(match.start()), end
    return found


def last_match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    match = None
    for match in pattern.finditer(text):  # noqa: B007
        pass
    return match


def find_line(path: Path, number: int) -> Block | None:
    """A line by its number from 1, or from the last that is not blank if `number` is negative."""
    if number < 0:
        last = 0
        for block in blocks(path):
            if text := block.text.rstrip():
                last = block.number + text.count("\n")
        number += last + 1
    for block in blocks(path):
        lines = block.text.removesuffix("\n").split("\n")
        if 0 <= number - block.number < len(lines):
            return Block(number, lines[number - block.number], block.encoding)
    return None


def contains(path: Path, texts: list[str]) -> str | None:
    """The first of `texts` that the file holds, however many blanks stand between its words."""
    patterns = {text: re.compile(spaced(text)) for text in texts}
    for block in blocks(path):
        for text, pattern in patterns.items():
            if pattern.search(block.text):
                return text
    return None


def spaced(text: str) -> str:
    """A pattern for `text` in which each run of blanks matches any other."""
    return r"[ \t]+".join(map(re.escape, text.split()))


def tail(path: Path, lines: int = 10, limit: int = 2000) -> str:
    """The end of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - limit))
            text = _without_controls(file.read(limit)).decode(errors="replace")
    except OSError:
        return ""
    return "\n".join(text.strip().splitlines()[-lines:])


def _without_controls(data: bytes) -> bytes:
    """Every line end as a newline, and NULs and form feeds as blanks."""
    return data.replace(b"\r\n", b"\n").translate(_CONTROLS)
