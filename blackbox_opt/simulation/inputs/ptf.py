"""PEST's template files, whose fields are as wide as they are drawn."""

import re

from blackbox_opt.errors import suggest
from blackbox_opt.simulation.inputs.templates import Blame, Field, Template, parse_field
from blackbox_opt.simulation.interface import SpecContext

HEADER = re.compile(r"\ufeff?[ \t]*[pj]tf[ \t]+([^\w\s]|_)[ \t]*(?:\r\n|\n|\r)", re.IGNORECASE)


def pest_name(name: str) -> str:
    """A name of PEST's as an expression can hold it."""
    return re.sub(r"\W|^(?=\d)", "_", name.strip())


def pest_template(text: str, context: SpecContext, blame: Blame) -> Template:
    header = HEADER.match(text)
    assert header
    mark = header[1]
    names = {each.name.lower(): each.name for each in context.variables}
    parts: list[str | Field] = []
    for number, line in enumerate(re.findall(r"[^\r\n]*(?:\r\n?|\n|$)", text[header.end() :]), 2):
        pieces = line.split(mark)
        if len(pieces) % 2 == 0:
            raise blame(number, f"a field is not closed. End it with '{mark}' on its line.")
        for literal, inside in zip(pieces[::2], pieces[1::2], strict=False):
            if not (name := names.get(pest_name(inside).lower())):
                hint = suggest(inside.strip(), names.values())
                raise blame(number, f"'{inside.strip()}' is not a variable. {hint}")
            source = f"{mark}{inside}{mark}"
            try:
                parts += [literal, parse_field(source, f"{name}:{len(source)}", number, context)]
            except ValueError as error:
                raise blame(number, f"in {source[:80]}: {error}") from None
        parts.append(pieces[-1])
    return Template(parts, context.folder)
