"""One execution of a notebook through papermill.

A run writes into a folder of its own. Only when it has succeeded are its files moved into place
and a record left in ``build/``, so a failed or interrupted run changes nothing.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import _reference as reference
from ..project import CompendiumError, Notebook, find_notebooks
from .provenance import machine, provenance
from .stored import stored, warnings
from .variation import keep_variation

CONCLUSION = "chapter8"  # it reads the tables of the other chapters
_FILES = {
    "table": ("tables/{}.csv", "tables/{}.tex"),
    "figure": ("figures/{}.png", "figures/{}.pdf"),
    "animation": ("figures/{}.gif",),
}


class Run:
    """One execution of a notebook in the mode "build", "refresh", "reference" or "variation"."""

    def __init__(
        self, notebook: Notebook, mode: str, pdf: bool = False, values: Mapping[str, Any] | None = None
    ) -> None:
        self.notebook, self.mode, self.pdf, self.values = notebook, mode, pdf, dict(values or {})
        self.executed = False
        self.changed: list[str] = []  # the tracked files that it replaced, added or removed
        self._build = notebook.root / "build"
        self._record = self._build / "records" / f"{notebook.name}.json"
        self._managers: list[Any] = []
        self._cancelled = threading.Event()

    def record(self) -> dict[str, Any]:
        """Return the record of the last run that succeeded in this clone; it is empty if there is none."""
        try:
            return dict(json.loads(self._record.read_text()))
        except (OSError, ValueError):
            return {}

    def is_done(self) -> bool:
        """Whether the machine, the inputs and the outputs are as the last successful run left them."""
        pdfs = [self.notebook.root / name for name in _outputs(self.notebook) if name.endswith(".pdf")]
        if self.mode != "build" or (self.pdf and not all(map(Path.exists, pdfs))):
            return False
        return self.record().get("checksums") == [self._inputs(), self._products()]

    def waits_for(self, other: Notebook) -> bool:
        is_reader = self.mode != "variation" and self.notebook.target == CONCLUSION
        return is_reader and other != self.notebook and other.target.startswith("chapter")

    def execute(self) -> str:
        """Run the notebook and put its files in place; return a line for the user."""
        started, inputs, source = time.perf_counter(), self._inputs(), self.notebook.path.read_bytes()
        origin = provenance(self.notebook.root)
        self._build.mkdir(exist_ok=True)
        if self.mode != "variation":
            self._record.unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(prefix="run-", dir=self._build) as name:
            folder = Path(name)
            executed = self._papermill(folder)
            if not (folder / "account.json").exists():
                raise CompendiumError("The notebook must end with report.finish().")
            account = json.loads((folder / "account.json").read_text())
            own, tracked = _files(folder / "own"), _files(folder / "tracked")
        copy, seconds = (
            stored(executed, account["own"], tracked=False),
            round(time.perf_counter() - started, 1),
        )
        if self.mode == "variation":
            place = keep_variation(self.notebook, self.values, own | {self.notebook.path.name: copy})
        elif self.notebook.path.read_bytes() != source:
            raise CompendiumError("The notebook was edited while it ran, so it is left as it is.")
        else:
            tracked[self.notebook.file] = stored(executed, account["tracked"], tracked=True)
            self._publish(own | {self.notebook.file: copy}, tracked)
            record = origin | {
                "seconds": seconds,
                "agreement": account["agreement"],
                "results": account["own"],
            }
            record["checksums"] = [inputs, self._products()]
            self._put(self._record, json.dumps(record, indent=1).encode())
            place = ""
        self.executed = True
        counts = [
            f"{len(made)} {kind[:-1]}{'s' * (len(made) > 1)}" for kind, made in account["own"].items() if made
        ]
        return f"{', '.join(counts) or 'ran'} in {seconds} s{place}{warnings(executed)}"

    def cancel(self) -> None:
        """Stop the kernel, which Ctrl-C does not reach."""
        self._cancelled.set()
        with contextlib.suppress(IndexError, AttributeError, OSError):
            os.kill(self._managers[-1].provisioner.process.pid, signal.SIGTERM)

    def _papermill(self, folder: Path) -> Any:
        import papermill
        from jupyter_client.manager import AsyncKernelManager
        from nbclient.exceptions import DeadKernelError

        from .kernel import manager_settings, private_folder

        environment = {"OCFE_MODE": self.mode, "OCFE_OUTPUT": str(folder), "OCFE_PDF": "1" * self.pdf}
        managers = self._managers

        class Manager(AsyncKernelManager):
            def __init__(self, **given: Any) -> None:
                super().__init__(**given | manager_settings(private, environment))
                managers.append(self)

            def format_kernel_cmd(self, *arguments: Any, **options: Any) -> list[str]:
                """Keep Jupyter from filling in a name such as {prefix} in the path of Python."""
                return [self.kernel_spec.argv[0], *super().format_kernel_cmd(*arguments, **options)[1:]]

        # papermill takes a path for a format string.
        path = str(self.notebook.path).replace("{", "{{").replace("}", "}}")
        try:
            with private_folder() as private:
                executed = papermill.execute_notebook(
                    path,
                    None,
                    self.values,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    kernel_manager_class=Manager,
                    shutdown_kernel="immediate",
                    resources={"metadata": {"path": str(self.notebook.path.parent)}},
                )
        except papermill.PapermillExecutionError as error:
            if error.ename == "MemoryError":
                raise CompendiumError(
                    f"Cell [{error.exec_count}] ran out of memory: {error.evalue}"
                ) from None
            ours = error.ename in ("CompendiumError", "ProblemError", "ConvergenceError")
            detail = error.evalue if ours else re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
            raise CompendiumError(f"In cell [{error.exec_count}]: {detail}") from None
        except DeadKernelError:
            raise CompendiumError("The kernel died; it may have run out of memory.") from None
        if self._cancelled.is_set():
            raise CompendiumError("Interrupted.")
        return executed

    def _publish(self, own: Mapping[str, bytes], tracked: Mapping[str, bytes]) -> None:
        """Put the run's own files into ``build/``, and replace each tracked file that would change."""
        root = self.notebook.root
        # This takes old PDFs too, which a later PDF=1 would otherwise hold to be up to date.
        for name in sorted(set(_outputs(self.notebook)) - tracked.keys()):
            self.changed += [name] * (root / name).exists()
            for folder in (root, self._build):
                (folder / name).unlink(missing_ok=True)
        for name, content in own.items():
            self._put(self._build / name, content)
        for name, content in tracked.items():
            if not (root / name).exists() or (root / name).read_bytes() != content:
                self._put(root / name, content)
                self.changed.append(name)
        self.changed = [name for name in self.changed if not name.endswith(".pdf")]

    def _put(self, path: Path, content: bytes) -> None:
        """Write a file whole or not at all."""
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = self._build / f"{self.notebook.name}.{os.getpid()}.part"
        scratch.write_bytes(content)
        shutil.move(scratch, path)

    def _inputs(self) -> str:
        root = self.notebook.root
        files = [*root.glob("ocfe/**/*.py"), *root.glob("tables/published/*.csv")]
        files += [root / "tables" / "published" / "SHA256SUMS", root / "requirements.lock"]
        for other in filter(self.waits_for, find_notebooks(root)):
            files += [other.path, *(root / name for name in _outputs(other) if name.endswith(".csv"))]
        return _digest(files, json.dumps(machine()))

    def _products(self) -> str:
        names = [self.notebook.file, *(name for name in _outputs(self.notebook) if not name.endswith(".pdf"))]
        files = (folder / name for name in names for folder in (self.notebook.root, self._build))
        return _digest([self.notebook.reference, *files])


def _outputs(notebook: Notebook) -> list[str]:
    """List the files of the tables, figures and animations that a notebook's reference names."""
    entries = (key.partition(" ") for key in reference.load(notebook.reference))
    return [pattern.format(name) for kind, _, name in entries for pattern in _FILES.get(kind, ())]


def _files(folder: Path) -> dict[str, bytes]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _digest(files: Iterable[Path], start: str = "") -> str:
    digest = hashlib.sha256(start.encode())
    for file in sorted(files):
        digest.update(file.read_bytes() if file.exists() else b"missing")
    return digest.hexdigest()
