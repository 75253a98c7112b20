"""A simulator that is a program: write its inputs, run it, read its outputs."""

import logging
import math
import os
import shlex
from dataclasses import dataclass

from blackbox_opt.errors import suggest
from blackbox_opt.settings import Setting, option, parse_duration
from blackbox_opt.simulation.command_line import CommandLine, Environment, forgotten_copy
from blackbox_opt.simulation.interface import Run, RunFailed, Simulator, SpecContext
from blackbox_opt.simulation.outputs import OutputRules
from blackbox_opt.simulation.process import run_program
from blackbox_opt.simulation.templates import WrittenPrecision
from blackbox_opt.simulation.workspace import Workspace, WorkspaceKeys, name_in_run_folder

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class CommandKeys(WorkspaceKeys):
    command: Setting = option(help="The program and its arguments.")
    outputs: Setting = option(help="Each output's name, and the rule that finds it.")
    shell: bool = option(False, "Whether /bin/sh runs the command.")
    stdin: str | None = option(None, "The file in the run's folder that is standard input.")
    fail_on: Setting | None = option(None, "Texts that fail a run, even at exit status 0.")


class CommandSimulator(Simulator):
    def __init__(self, section: Setting, context: SpecContext) -> None:
        keys = section.parse(CommandKeys)
        self._rules = OutputRules(keys.outputs, keys.fail_on, context)
        self.outputs = self._rules.names
        self._workspace = Workspace(keys, context, self._rules.files)
        self._environment = Environment(keys.env, context)
        path = self._environment.search_path()
        self._command = CommandLine(keys.command, keys.shell, context, self._workspace, path)
        self.timeout = parse_duration(keys.timeout) if keys.timeout else math.inf
        self._stdin = keys.stdin and name_in_run_folder(keys.stdin, section["stdin"])
        if self._stdin and not self._workspace.provides(self._stdin):
            raise section["stdin"].error(
                f"no '{self._stdin}' is put in the run's folder. Add it to 'inputs' or 'copy'. "
                + suggest(self._stdin, self._workspace.names)
            )
        self._precision = WrittenPrecision(
            self._workspace.templates + self._command.templates + self._environment.templates,
            context.variables,
        )
        for name in self._precision.unused:
            log.warning(
                "The simulator never sees '%s': no field such as {{ %s }} holds it.", name, name
            )

    def run(self, run: Run) -> dict[str, float]:
        self._workspace.fill(run)
        arguments, extra = self._command.render(run.variables)
        environment = {**os.environ, **self._environment.render(run.variables), **extra}
        redirection = f" < {shlex.quote(self._stdin)}" if self._stdin else ""
        run.note("command", shlex.join(arguments) + redirection)
        try:
            run_program(arguments, run, environment, self._stdin, self.timeout)
            run.note("ended", "exit status 0")
            self._rules.check_fail_on(run)
            self._workspace.check_rewritten(run)
            return self._rules.read(run)
        except RunFailed:
            for word in self._command.left_behind:
                if word not in self._rules.files and not (run.folder / word).exists():
                    run.note("hint", forgotten_copy(word))
            raise

    def fingerprint(self) -> dict[str, str]:
        return {
            **self._command.fingerprint(),
            **self._workspace.fingerprint(),
            **self._environment.fingerprint(),
            **self._rules.fingerprint(),
            "stdin": self._stdin or "",
        }

    def as_written(self, name: str, value: float) -> float:
        return self._precision(name, value)
