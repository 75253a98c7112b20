"""Read every output of a finished run, and look for the texts that fail it."""

import json
import math
from dataclasses import dataclass

from blackbox_opt.errors import describe
from blackbox_opt.settings import Setting, check_name, choose_kind, is_mapping, plain
from blackbox_opt.simulation.interface import STDERR, STDOUT, Reader, Run, RunFailed, SpecContext
from blackbox_opt.simulation.listing import contains
from blackbox_opt.simulation.workspace import name_in_run_folder

_STREAMS = {"stdout": STDOUT, "stderr": STDERR}


@dataclass(frozen=True)
class _Rule:
    file: str
    read: Reader
    text: str


class OutputRules:
    """The `outputs` and `fail_on` of a command."""

    def __init__(self, outputs: Setting, fail_on: Setting | None, context: SpecContext) -> None:
        self._rules: dict[str, _Rule] = {}
        self.files: dict[str, Setting] = {}
        for name, rule in outputs.as_mapping().items():
            check_name(name, rule)
            if any(name == variable.name for variable in context.variables):
                raise rule.error(f"'{name}' is already a variable. Rename the output.")
            if not is_mapping(rule):
                raise rule.error("write an output as {file: beam.out, after: TOTAL MASS}.")
            read = context.readers[choose_kind(rule, context.readers)](rule)
            file = "stdout"
            if "file" in rule:
                file = name_in_run_folder(rule["file"].parse(str), rule["file"])
            if file not in _STREAMS:
                self.files[file] = rule
            self._rules[name] = _Rule(file, read, json.dumps(plain(rule), sort_keys=True))
        self.names = tuple(self._rules)
        self._fail_on = []
        for item in fail_on.as_list() if fail_on else []:
            if not (text := item.parse(str).strip()):
                raise item.error("an empty text would fail every run. Remove it.")
            self._fail_on.append(text)

    def fingerprint(self) -> dict[str, str]:
        parts = {f"the rule of output '{name}'": rule.text for name, rule in self._rules.items()}
        return parts | {"fail_on": json.dumps(sorted(self._fail_on))}

    def check_fail_on(self, run: Run) -> None:
        for file in [*_STREAMS, *self.files] if self._fail_on else []:
            path = run.folder / _STREAMS.get(file, file)
            if path.is_file() and (text := contains(path, self._fail_on)):
                raise RunFailed(f"'{text}' appeared in {file}", "fail_on")

    def read(self, run: Run) -> dict[str, float]:
        """Every output. All the rules are tried, so that `bbopt check` can show each."""
        outputs, failures = {}, []
        for name, rule in self._rules.items():
            try:
                outputs[name] = _read(name, rule, run)
            except RunFailed as failure:
                run.note("read", f"{name}: FAILED in {rule.file}: {failure}")
                failures.append(
                    RunFailed(f"output '{name}' in {rule.file}: {failure}", failure.kind)
                )
        if failures:
            raise failures[0]
        return outputs


def _read(name: str, rule: _Rule, run: Run) -> float:
    path = run.folder / _STREAMS.get(rule.file, rule.file)
    if not path.is_file():
        raise RunFailed("the file was not written", "output")
    try:
        reading = rule.read(path)
        value = float(reading.value)
    except RunFailed:
        raise
    except Exception as error:  # An unreadable file, or a plugin's reader that met an odd one.
        raise RunFailed(describe(error), "output") from None
    if not math.isfinite(value):
        raise RunFailed(f"the value is {value}", "not finite")
    run.note("read", f"{name} = {value!r}  from {rule.file}, {reading.source}".rstrip(", "))
    return value
