"""Import a module of ours as soon as another package is imported.

`import pirhdy_hf` must make the Auto classes work, in either order of imports, and must also be
quick and free of torch for programs that never touch transformers.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def after_import(trigger: str, module: str) -> None:
    if trigger in sys.modules:
        import_module(module)
    else:
        sys.meta_path.insert(0, _Watcher(trigger, module))


class _Watcher:
    def __init__(self, trigger: str, module: str) -> None:
        self.trigger, self.module, self.searching = trigger, module, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self.trigger or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(name)
        finally:
            self.searching = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_follow(module: ModuleType) -> None:
                execute(module)
                if not self._importing_ours():
                    import_module(self.module)

            spec.loader.exec_module = execute_and_follow  # type: ignore[method-assign]
        return spec

    def _importing_ours(self) -> bool:
        """A half-imported module of ours cannot be used yet; our modules import `auto` themselves."""
        prefix = self.module.partition(".")[0] + "."
        ours = [module for name, module in list(sys.modules.items()) if name.startswith(prefix)]
        return any(getattr(module.__spec__, "_initializing", False) for module in ours)
