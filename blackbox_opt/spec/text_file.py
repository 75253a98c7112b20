"""Read a file that a person has typed, however their editor saved it."""

import codecs
import re
from pathlib import Path

from blackbox_opt.errors import SpecError

MAX_BYTES = 1_000_000


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise SpecError(f"{path}: cannot read it: {error.strerror}.") from None
    if len(data) > limit:
        raise SpecError(f"{path}: it is larger than the limit of {limit} bytes.")
    try:
        text = data.decode(_encoding(data), errors="surrogateescape")
    except UnicodeDecodeError:
        raise SpecError(f"{path}:1: the file is cut short or mixed. Save it as UTF-8.") from None
    lines = re.split(r"\r\n?|\n", text.removeprefix("\ufeff").rstrip("\x1a"))
    for index, line in enumerate(lines):
        # A code page cannot be told from its bytes, which does not matter in a comment.
        if foreign := re.search("[\udc80-\udcff]", line):
            before = re.sub(r"""(?<!\w)("[^"]*"|'[^']*')""", "", line[: foreign.start()])
            if not re.match(r"""[^"']*(^|\s)#""", before):
                raise SpecError(
                    f"{path}:{index + 1}: this line is not UTF-8, and may be in a Windows code "
                    "page. Save the file as UTF-8."
                )
            lines[index] = re.sub("[\udc80-\udcff]", "?", line)
    return "\n".join(lines)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0\0" in (data[0:4:2], data[1:4:2]):  # UTF-16 with no mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
