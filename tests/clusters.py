"""A Dask cluster on this machine."""

import contextlib
import json
import subprocess
import sys
import time


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "this hangs"
        time.sleep(0.05)


@contextlib.contextmanager
def cluster(folder, count=2):
    """A scheduler and its workers on loopback, in a folder that has none of the files."""
    folder.mkdir()
    processes, note = [], folder / "scheduler.json"

    def start(*arguments):
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        line = [sys.executable, "-m", "dask", *map(str, arguments), *options]
        processes.append(
            subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", 0, "--scheduler-file", note)
        wait_for(lambda: note.exists() and note.read_text(encoding="utf-8").strip().endswith("}"))
        address = json.loads(note.read_text(encoding="utf-8"))["address"]
        for _ in range(count):
            start("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == count)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
