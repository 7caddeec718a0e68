"""A private RabbitMQ node with its MQTT plugin. It keeps to loopback and to its folder."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.live import HOST, eventually, free_port, listening, program

# The command on the PATH would switch to the user and the folders of the system's own node.
SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")
LOOPBACK = "{127,0,0,1}"


class RabbitMq:
    def __init__(self, folder):
        if not SERVER.exists():
            pytest.skip("rabbitmq-server is not installed")
        self.port, self._epmd_port, self._folder = free_port(), free_port(), folder
        (folder / "plugins").write_text("[rabbitmq_mqtt].\n")
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = {HOST}:{self.port}\n"
        )
        (folder / "inetrc").write_text(
            f'{{host, {LOOPBACK}, ["localhost"]}}.\n{{lookup, [file]}}.\n'
        )
        self._env = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "ERL_EPMD_ADDRESS": HOST,
            "ERL_EPMD_PORT": str(self._epmd_port),
            "ERL_INETRC": str(folder / "inetrc"),
            "RABBITMQ_NODENAME": "jobloom@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_ADVANCED_CONFIG_FILE": str(folder / "none.config"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "log"),
            # One scheduler that does not spin leaves the other tests their share of the computer.
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none"
            f" -start_epmd false -kernel inet_dist_use_interface {LOOPBACK}",
        }
        self.processes = []

    def start(self):
        # Left to itself, the node would start an epmd that outlives it.
        self._run([program("epmd")], self._epmd_port)
        self._run([SERVER], self.port)

    def stop(self):
        while self.processes:
            process = self.processes.pop()
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _run(self, command, port):
        output = self._folder / "output"
        with output.open("a") as log:
            process = subprocess.Popen(
                command, cwd=self._folder, env=self._env, stdout=log, stderr=log, process_group=0
            )
        self.processes.append(process)
        eventually(lambda: process.poll() is not None or listening(port))
        assert process.poll() is None, output.read_text()
