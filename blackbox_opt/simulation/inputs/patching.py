"""Turn a namelist file into a template whose fields stand where the chosen values did."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from blackbox_opt.errors import suggest
from blackbox_opt.settings import Setting, is_list
from blackbox_opt.simulation.inputs.namelist import Entry, NamelistError, entries, split_designator
from blackbox_opt.simulation.inputs.templates import Blame, Field, Template, parse_field
from blackbox_opt.simulation.interface import SpecContext

log = logging.getLogger(__name__)


def namelist_template(text: str, wanted: Setting, context: SpecContext, blame: Blame) -> Template:
    try:
        found = list(entries(text))
    except NamelistError as error:
        mend = "A group ends with / or $end; check its quotes."
        raise blame(error.line, f"{error}. {mend}") from None
    patches: dict[Entry, dict[int, Field]] = defaultdict(dict)
    for key, setting in wanted.as_mapping().items():
        for entry, offset, item in _targets(key, setting, found):
            if offset in patches[entry]:
                raise item.error("this element is set twice. Remove one.")
            patches[entry][offset] = _field(key, item, entry, text, context)
    parts: list[str | Field] = []
    position = 0
    for entry in sorted(patches, key=lambda each: each.start):
        parts += [text[position : entry.start], *_spelt_out(entry, patches[entry])]
        position = entry.end
    return Template([*parts, text[position:]], context.folder)


def _targets(
    key: str, setting: Setting, found: list[Entry]
) -> Iterator[tuple[Entry, int, Setting]]:
    """Every place at which the file gives the element, since the last one wins."""
    group, dot, designator = key.lower().partition(".")
    name, written = split_designator(designator)
    if not dot:
        full = [f"{each.group}.{key}" for each in found if each.name == split_designator(key)[0]]
        raise setting.error(f"name the group too, as in '{(full or ['group.name'])[0]}'.")
    if "#" not in group and any(each.group == f"{group}#2" for each in found):
        raise setting.error(f"the file has several such groups. Write {group}#1, {group}#2, ...")
    named = [each for each in found if (each.group, each.name) == (group.removesuffix("#1"), name)]
    if not named:
        hint = suggest(key, dict.fromkeys(f"{each.group}.{each.name}" for each in found))
        raise setting.error(f"the namelist file gives no value for this. Add one there. {hint}")
    try:
        first, *others = (int(each) for each in (written or "1").split(","))
    except ValueError:
        raise setting.error("name one element, as in x(2), or give a list of values.") from None
    if not (written or is_list(setting)) and any(
        each.element(each.count - 1) != (1,) for each in named
    ):
        raise setting.error(f"this is an array. Name an element, as in {key}(1), or give a list.")
    ranks, firsts = {len(each.subscripts) for each in named}, [each.subscripts for each in named]
    below_one = any(each.from_one for each in named) and min(min(f, default=1) for f in firsts) < 1
    if len(ranks) > 1 or 0 in ranks or below_one:
        raise setting.error(
            "its place cannot be told without the array's bounds. In the namelist file, give "
            "each list its first element, as in x(0) = or m(1,2) =."
        )
    for shift, item in enumerate(setting.as_list() or [setting]):
        subscripts = (first + shift, *others)
        places = [(e, offset) for e in named if (offset := e.offset_of(subscripts)) is not None]
        if not places:
            element = f"{name}({','.join(map(str, subscripts))})"
            raise item.error(f"the namelist file does not give {element}. Add it there by name.")
        yield from ((entry, offset, item) for entry, offset in places)


def _field(key: str, item: Setting, entry: Entry, text: str, context: SpecContext) -> Field:
    source = item.parse(str).strip().removeprefix("{{").removesuffix("}}")
    line = text.count("\n", 0, entry.start) + 1
    try:
        field = parse_field(f"{key}: {source}", source, line, context)
    except ValueError as error:
        raise item.error(str(error)) from None
    value = field.value({"spec_dir": "", **{each.name: each.start for each in context.variables}})
    if not isinstance(value, str) and re.match(r"\(|\.?[TtFf]", entry.text):
        raise item.error(f"the file has {entry.text} here, which one number cannot stand for.")
    if isinstance(value, float) and re.fullmatch(r"[+-]?\d+", entry.text):
        note = f"this is written with a point. If {entry.text} is an INTEGER, add 'type: integer'."
        log.warning("%s", item.error(note))
    if entry.after_comment:
        note = "gfortran takes a comment after a comma or '=' for an empty value, which shifts this"
        log.warning("%s", item.error(f"{note} element. Remove the comments from its list."))
    # Only a logical such as .true. stands without quotes.
    return replace(field, quote=entry.text[0] if entry.text.startswith(("'", '"')) else "")


def _spelt_out(entry: Entry, fields: dict[int, Field]) -> Iterator[str | Field]:
    """`5*0.0` with its second element set becomes `1*0.0, field, 3*0.0`."""
    done = 0
    for offset, field in sorted(fields.items()):
        yield ", " * (done > 0) + f"{offset - done}*{entry.text}, " * (offset > done)
        yield field
        done = offset + 1
    yield f", {entry.count - done}*{entry.text}" * (entry.count > done)
