"""Find plugins and call their hooks, so that a broken one harms no other."""

import importlib.metadata
import importlib.util
import logging
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import pluggy

from blackbox_opt import built_in, hooks
from blackbox_opt.errors import describe

log = logging.getLogger(__name__)


class Registry:
    """The built-ins, then the given plugins, then the installed ones, then a spec's own."""

    def __init__(self, *plugins: object) -> None:
        self._manager = _new_manager()
        self._manager.register(built_in, "built-in")
        for plugin in plugins:
            self._manager.register(plugin)
        for name, plugin in _installed():
            if not self._manager.is_registered(plugin):
                self._manager.register(plugin, name)
        self._silenced: set[tuple[str, str]] = set()

    def add_file(self, path: Path) -> None:
        if not self._manager.has_plugin(str(path)):
            with _excused(str(path), "was not loaded"):
                self._manager.register(_vetted(partial(_import_file, path)), str(path))

    def offers(self, hook: str, kind: Any = Callable) -> dict[str, Any]:
        """What the plugins offer through a hook, by name. The first to take a name keeps it."""
        table: dict[str, Any] = {}
        for each in getattr(self._manager.hook, hook).get_hookimpls():
            with _excused(each.plugin_name, f"failed in {hook}"):
                for name, offer in (each.function() or {}).items():
                    if not isinstance(offer, kind):
                        raise TypeError(f"'{name}' is not a {kind.__name__}")
                    if table.setdefault(name, offer) is not offer:
                        log.warning("Plugin '%s': the name '%s' is taken.", each.plugin_name, name)
        return table

    def notify(self, hook: str, **arguments: object) -> None:
        """Tell each listener. One that raises is reported once, and not called again."""
        for each in getattr(self._manager.hook, hook).get_hookimpls():
            if (key := (each.plugin_name, hook)) not in self._silenced:
                self._silenced.add(key)
                with _excused(each.plugin_name, f"failed in {hook}"):
                    each.function(*(arguments[name] for name in each.argnames))
                    self._silenced.remove(key)


def _new_manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager("bbopt")
    manager.add_hookspecs(hooks)
    return manager


@contextmanager
def _excused(name: str, what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        log.warning("Plugin '%s' %s: %s", name, what, describe(error))


@cache
def _installed() -> list[tuple[str, object]]:
    plugins = {}
    for entry in sorted(importlib.metadata.entry_points(group="bbopt"), key=lambda e: e.name):
        name = f"{entry.name} ({entry.value})"
        with _excused(name, "was not loaded"):
            plugins[name] = _vetted(entry.load)
    return list(plugins.items())


def _vetted(load: Callable[[], object]) -> object:
    """The plugin, once a manager of its own has accepted it."""
    plugin = load()
    needed = getattr(plugin, "BBOPT_API_VERSION", hooks.API_VERSION)
    if needed > hooks.API_VERSION:
        raise ImportError(
            f"it needs version {needed} of the plugin interface, and this is version "
            f"{hooks.API_VERSION}. Upgrade blackbox-opt"
        )
    manager = _new_manager()
    manager.register(plugin, "it")
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise ImportError("it implements no hook. Mark each with @hookimpl")
    return plugin


def _import_file(path: Path) -> object:
    import cloudpickle

    spec = importlib.util.spec_from_file_location(f"bbopt_plugin_{uuid.uuid4().hex}", path)
    if spec is None or spec.loader is None:
        raise ImportError("a plugin must be a .py file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # A cluster's workers cannot import it.
    return module
