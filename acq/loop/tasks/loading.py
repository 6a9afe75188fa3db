"""From a task's source to its first state. This is the only place that runs that source."""

import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from acq.config.task import TaskTable
from acq.loop.tasks.caller import Caller, TaskError
from acq.loop.tasks.plan import TaskState

_LOAD_S = 60.0  # for the libraries that it imports
_MODULE = "flocculus_task"


def first_state(task: TaskTable, caller: Caller) -> TaskState:
    importer = RecordedImporter(Path(task.file).parent, task.imports)
    importer.install()
    caller.imported_files = {str(importer.folder / name) for name in task.imports}
    module = sys.modules[_MODULE] = ModuleType(_MODULE)  # a dataclass looks its module up there
    module.__file__ = caller.file
    caller.allow(_LOAD_S)
    caller.call(lambda: exec(compile(task.source, caller.file, "exec"), vars(module)))
    if not callable(start := vars(module).get("start")):
        raise TaskError(caller.file, None, "a task needs a first state, `def start(rig):`")
    return start


class RecordedImporter(MetaPathFinder, Loader):
    """Imports the files beside a task from their recorded text, and never from the disk.

    So a spare rig and a resumed run both run the code that the recording holds.
    """

    def __init__(self, folder: Path, sources: Mapping[str, str]) -> None:
        self.folder, self._sources = folder, sources

    def install(self) -> None:
        """In place of an earlier task's, if this process has run one."""
        for name, module in list(sys.modules.items()):
            loader = vars(module).get("__loader__") if type(module) is ModuleType else None
            if isinstance(loader, RecordedImporter):
                del sys.modules[name]
        others = [each for each in sys.meta_path if not isinstance(each, RecordedImporter)]
        sys.meta_path[:] = [self, *others] if self._sources else others

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        stem = fullname.replace(".", "/")
        is_package = any(name.startswith(f"{stem}/") for name in self._sources)
        if not (is_package or f"{stem}.py" in self._sources):
            return None
        file = f"{stem}/__init__.py" if is_package else f"{stem}.py"
        return ModuleSpec(fullname, self, loader_state=file, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        file = module.__spec__.loader_state
        module.__file__ = str(self.folder / file)
        exec(compile(self._sources.get(file, ""), module.__file__, "exec"), vars(module))
