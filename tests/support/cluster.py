"""A real Dask cluster on loopback, as processes that a test may kill."""

import os
import subprocess
import sys

from tests.support.live import HOST, eventually, free_port, listening


class Cluster:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.address = f"tcp://{HOST}:{self.port}"
        self._processes = []

    def start_scheduler(self):
        self.scheduler = self._start("dask_scheduler", "--port", str(self.port))
        eventually(lambda: listening(self.port))

    def start_worker(self, **variables):
        """Return its process and its address."""
        port = free_port()
        flags = ("--no-nanny", "--nthreads", "1", "--worker-port", str(port))
        flags += ("--local-directory", str(self.folder))
        return self._start("dask_worker", self.address, *flags, **variables), f"tcp://{HOST}:{port}"

    def stop(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, program, *flags, **variables):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *flags, "--host", HOST]
        command += ["--no-dashboard", "--dashboard-address", f"{HOST}:0"]
        env = os.environ | variables
        process = subprocess.Popen(command, cwd=self.folder, env=env, stderr=subprocess.DEVNULL)
        self._processes.append(process)
        return process
