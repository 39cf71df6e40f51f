"""Starts the server: on loopback, behind the guard, and confined to one folder."""

import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from mlsim_des.app.guard import Guard
from mlsim_des.app.workspace import Workspace
from mlsim_des.engine.warm_up import warm_up
from mlsim_des.errors import ScenarioError
from mlsim_des.io.confinement import confined_to
from mlsim_des.io.output import check_output_folder
from mlsim_des.io.text import nearby
from mlsim_des.scenario.files.examples import STARTER, example_file


def serve(path: Path, port: int | None, browser: bool) -> None:
    if not path.exists():
        raise ScenarioError(f"there is no such file or folder. {nearby(path)}", where=str(path))
    path = path.resolve()
    workspace = Workspace(path if path.is_dir() else path.parent)
    folder = workspace.folder.root
    check_output_folder(folder)
    with confined_to(folder, example_file(STARTER).parent), _listening(port) as listener:
        if path.is_file():
            workspace.open(path)
        elif (path / "scenario.yaml").is_file():
            workspace.open(path / "scenario.yaml")
        warm_up(lambda: print("Compiling the model. This happens once.", file=sys.stderr))
        with _scratch_in(folder), _ended_by_signals():
            _run(workspace, listener, browser)
        workspace.jobs.stop()
    for project in workspace.projects.values():
        if project.draft.is_changed:
            kept = "are not saved. They will be there when you open it in the app again."
            print(f"The last edits of {project.draft.path} {kept}", file=sys.stderr)


def _run(workspace: Workspace, listener: socket.socket, browser: bool) -> None:
    from mlsim_des.app.frame import mount  # NiceGUI picks its storage as it is imported

    site = FastAPI(openapi_url=None)
    mount(site, workspace)
    guard = Guard(site, listener.getsockname()[1])
    print(f"The app works in {workspace.folder.root}. Ctrl-C stops it. Its address is")
    print(guard.address, flush=True)
    if browser:  # one that runs in the terminal would not return
        threading.Thread(target=webbrowser.open, args=[guard.address], daemon=True).start()
    config = uvicorn.Config(
        guard, log_level="error", proxy_headers=False, timeout_graceful_shutdown=2
    )
    uvicorn.Server(config).run([listener])


@contextmanager
def _listening(port: int | None) -> Iterator[socket.socket]:
    """It listens before its address is printed, so that no early request is refused."""
    if port is not None and not 0 <= port < 2**16:
        raise ScenarioError(f"there is no port {port}. Give one up to 65535, such as 8080.")
    try:
        listener = socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise ScenarioError(f"cannot use port {port} ({reason}). Give another, or none.") from None
    with listener:
        yield listener


@contextmanager
def _scratch_in(folder: Path) -> Iterator[None]:
    """Uploads and downloads pass through temporary files, which must stay in the folder too."""
    before = tempfile.tempdir
    with tempfile.TemporaryDirectory(
        prefix=".mlsim-app-", dir=folder, ignore_cleanup_errors=True
    ) as scratch:
        tempfile.tempdir = os.environ["NICEGUI_STORAGE_PATH"] = scratch
        try:
            yield
        finally:
            tempfile.tempdir = before


@contextmanager
def _ended_by_signals() -> Iterator[None]:
    """Ctrl-C is the usual way to stop, and a request to terminate must clean up as well."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, before)
