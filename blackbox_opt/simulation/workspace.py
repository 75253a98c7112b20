"""Fill a run's fresh folder: `inputs`, `copy` and `link`."""

import codecs
import glob
import hashlib
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from blackbox_opt.errors import BboptError, SpecError, suggest
from blackbox_opt.settings import Setting, is_mapping, option
from blackbox_opt.simulation.interface import STDERR, STDOUT, Run, RunFailed, SpecContext
from blackbox_opt.simulation.templates import Template

MAX_TEMPLATE_BYTES = 100_000_000

_LONG_AGO = 10**9  # The time stamp of an input that the simulator is due to overwrite.
_SAMPLE_BYTES = 1 << 20


@dataclass(frozen=True, kw_only=True)
class WorkspaceKeys:
    inputs: Setting | None = option(None, "Files written into each run's folder, by name.")
    copy: Setting | None = option(None, "Files and folders copied into each run's folder.")
    link: Setting | None = option(None, "Large read-only files and folders, linked in.")
    env: Setting | None = option(None, "Environment variables to set.")
    timeout: Setting | None = option(None, "How long one run may take.")


@dataclass(frozen=True)
class InputKeys:
    template: str = option(help="The file, with {{ fields }}, that the input is made from.")


@dataclass(frozen=True)
class _Input:
    template: Template
    mode: int
    digest: str


class Workspace:
    def __init__(
        self, keys: WorkspaceKeys, context: SpecContext, output_files: Mapping[str, Setting]
    ) -> None:
        self._inputs = {
            name_in_run_folder(name, entry): _read_input(entry, context)
            for name, entry in (keys.inputs.as_mapping() if keys.inputs else {}).items()
        }
        self._rewritten = [name for name in self._inputs if name in output_files]
        self._links = _find_sources(keys.link, context.folder)
        # An old output is left behind, so that a run which writes nothing cannot pass it off.
        self._copies = {
            name: path
            for top, source in _find_sources(keys.copy, context.folder).items()
            for name, path in _walk(top, source).items()
            if name not in output_files and name not in self._inputs
        }
        for link in self._links:
            for name in (*self._inputs, *self._copies, *output_files, *self._links.keys() - {link}):
                if keys.link and PurePosixPath(name).is_relative_to(link):
                    raise keys.link.error(
                        f"every run would write '{name}' into the one linked '{link}'. "
                        "Move that to 'copy'."
                    )

    @property
    def templates(self) -> list[Template]:
        return [each.template for each in self._inputs.values()]

    @property
    def names(self) -> list[str]:
        return [*self._inputs, *self._copies, *self._links]

    def provides(self, name: str) -> bool:
        """Whether a run's folder will hold this file or folder."""
        path = PurePosixPath(name)
        return any(path.is_relative_to(link) for link in self._links) or any(
            PurePosixPath(each).is_relative_to(path) for each in self.names
        )

    def fingerprint(self) -> dict[str, str]:
        parts = {f"the template of '{name}'": each.digest for name, each in self._inputs.items()}
        for name, path in self._copies.items():
            if path.is_file():
                parts[f"the copied file '{name}'"] = digest(path)
        for name, source in self._links.items():
            samples = [f"{n} {_sample(p)}" for n, p in _walk(name, source).items() if p.is_file()]
            parts[f"the linked '{name}'"] = digest(os.fsencode("\n".join(samples)))
        return parts

    def fill(self, run: Run) -> None:
        try:
            for name, path in self._copies.items():
                if path.is_dir():
                    (run.folder / name).mkdir(parents=True, exist_ok=True)
                else:
                    shutil.copy2(path, _with_parents(run.folder / name))
            for name, path in self._links.items():
                _with_parents(run.folder / name).symlink_to(path)
            for name, each in self._inputs.items():
                _write_input(name, each, run)
            for name in self._rewritten:
                os.utime(run.folder / name, (_LONG_AGO, _LONG_AGO))
        except OSError as error:  # This says nothing about the point, so it is no failed run.
            raise BboptError(f"Cannot fill the folder of a run: {error}.") from None

    def check_rewritten(self, run: Run) -> None:
        """Fail a run that left an input as it was, where an output should have replaced it."""
        for name in self._rewritten:
            path = run.folder / name
            if path.exists() and path.stat().st_mtime == _LONG_AGO:
                raise RunFailed(f"the simulator did not write to {name}", "output")


def name_in_run_folder(name: str, setting: Setting) -> str:
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in name:
        raise setting.error(
            f"'{name}' is not inside the run's own folder. Give a name with no leading / or '..'."
        )
    if str(path) in (STDOUT, STDERR):
        raise setting.error(f"'{name}' is where the simulator's printing goes. Use another name.")
    return str(path)


def find_file(name: str, setting: Setting, folder: Path) -> Path:
    """A readable file or folder that the spec names."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on an unknown user)
    if not os.path.exists(path):  # noqa: PTH110 (Path's raises on a long name)
        nearby = [each.name for each in path.parent.glob("*")] if len(name) < 256 else []
        raise setting.error(f"there is no '{name}' in {folder}. {suggest(path.name, nearby)}")
    if not os.access(path, os.R_OK):
        raise setting.error(f"'{name}' cannot be read. Check its permissions.")
    return path


def digest(content: Path | bytes) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    try:
        with content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:  # A program may be executable and not readable.
        return f"{content.stat().st_size} bytes"


def _sample(path: Path) -> str:
    """A digest of a large file's size and ends. Its date would change whenever it is moved."""
    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(len(head), size - _SAMPLE_BYTES))
        return f"{size} {digest(head + file.read())}"


def _read_input(entry: Setting, context: SpecContext) -> _Input:
    if not is_mapping(entry):
        raise entry.error("write an input as {template: beam.inp.tpl}.")
    path = find_file(entry.parse(InputKeys).template, entry["template"], context.folder)
    if not path.is_file() or path.stat().st_size > MAX_TEMPLATE_BYTES:
        raise entry.error(f"a template must be a file of at most {MAX_TEMPLATE_BYTES} bytes.")
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"{\0{" in data:
        raise _template_error(path, 1, "the file is UTF-16. Save it as UTF-8 or ASCII.")
    text = data.decode(errors="surrogateescape")  # Any other encoding survives, byte for byte.
    template = Template(text, context, partial(_template_error, path))
    return _Input(template, path.stat().st_mode & 0o777 | 0o600, digest(data))


def _template_error(path: Path, line: int, message: str) -> SpecError:
    return SpecError(f"{path}:{line}: {message}")


def _write_input(name: str, source: _Input, run: Run) -> None:
    pieces = list(source.template.pieces(run.variables))
    path = _with_parents(run.folder / name)
    path.write_bytes("".join(text for text, _ in pieces).encode(errors="surrogateescape"))
    path.chmod(source.mode)
    for text, field in pieces:
        if field:
            run.note("wrote", f"{name}:{field.line}  {field.source} -> '{text}'")


def _find_sources(setting: Setting | None, folder: Path) -> dict[str, Path]:
    """By name in the run's folder: a path below the spec's folder, or else its last part."""
    sources: dict[str, Path] = {}
    for item in setting.as_list() if setting else []:
        pattern = item.parse(str)
        literal = os.path.lexists(folder / pattern)
        matches = [] if literal else sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
        for name in matches or [pattern]:
            path = Path(os.path.normpath(find_file(name, item, folder)))
            if folder.is_relative_to(path):
                raise item.error(f"'{name}' holds the spec and its runs. List what is needed.")
            target = path.relative_to(folder) if path.is_relative_to(folder) else path.name
            if sources.setdefault(str(target), path) != path:
                raise item.error(f"two files would be named '{target}'. Rename one.")
    return sources


def _walk(name: str, source: Path) -> dict[str, Path]:
    """A file, or a folder and all that is in it, by name in the run's folder."""
    found = {name: source}
    for parent, folders, files in os.walk(source, followlinks=True):
        folders[:] = [each for each in folders if each != "__pycache__"]
        for path in (Path(parent, each) for each in folders + files):
            if path.is_file() or path.is_dir():
                found[f"{name}/{path.relative_to(source)}"] = path
    return dict(sorted(found.items()))


def _with_parents(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
