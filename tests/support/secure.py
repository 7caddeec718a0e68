"""A private authority, and a Mosquitto that asks for certificates or passwords."""

import asyncio
import getpass
import subprocess
from contextlib import asynccontextmanager

import trustme

from jobloom import config
from jobloom.transport.access import Access
from jobloom.transport.connection import connect
from tests.support.live import HOST, PATIENCE, PREFIX, eventually, free_port, listening, program

# Holds what a shell, a URL or a broker's configuration would trip over.
PASSWORD = 'hunter2 $HOME "ä\\{x}@#'
LOGIN = {"JOBLOOM_MQTT_USERNAME": "planner", "JOBLOOM_MQTT_PASSWORD": PASSWORD}
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


def settings(**variables):
    return config.load(None, variables, {"prefix": PREFIX})


@asynccontextmanager
async def connected(variables, deliver=print, session=None, version="auto"):
    config = settings(**variables, JOBLOOM_MQTT_VERSION=version)
    async with (
        asyncio.timeout(PATIENCE),
        connect(config.broker_address, deliver, session, Access.of(config)) as connection,
    ):
        yield connection


def private_file(path, data):
    path.touch(0o600)
    path.write_bytes(data)
    return str(path)


class Authority:
    def __init__(self, folder):
        folder.mkdir()
        self._folder, self._authority = folder, trustme.CA()
        self.file = private_file(folder / "ca.pem", self._authority.cert_pem.bytes())

    def issue(self, name):
        """The files of a certificate and its key."""
        leaf = self._authority.issue_cert(name)
        return (
            private_file(self._folder / f"{name}.pem", leaf.cert_chain_pems[0].bytes()),
            private_file(self._folder / f"{name}.key", leaf.private_key_pem.bytes()),
        )


class PlainAuthority:
    """Made with openssl's defaults, as Mosquitto's manual does it: no key usage, no alt names."""

    def __init__(self, folder):
        folder.mkdir()
        self._folder, self.file = folder, str(folder / "ca.crt")
        self._openssl(f"req -x509 {NEW_KEY} -keyout ca.key -out ca.crt -subj /CN=plant")

    def issue(self, name):
        self._openssl(f"req {NEW_KEY} -keyout {name}.key -out request -subj /CN={name}")
        signer = "-CA ca.crt -CAkey ca.key -CAcreateserial"
        self._openssl(f"x509 -req -in request {signer} -out {name}.crt")
        return str(self._folder / f"{name}.crt"), str(self._folder / f"{name}.key")

    def _openssl(self, arguments):
        command = [program("openssl"), *arguments.split()]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True)


def start_server(command, port, cleanup, **options):
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)
    cleanup(process.wait)
    cleanup(process.kill)
    eventually(lambda: process.poll() is not None or listening(port))
    assert process.poll() is None, f"{command} did not start"
    return process


def stay_this_user():
    """Started by root, Mosquitto would become a user who cannot read a test's folder."""
    return f"user {getpass.getuser()}\n"


def guarded_mosquitto(folder, cleanup, extra="", acl="topic readwrite #"):
    """Start a broker that lets in only LOGIN. Return its port."""
    port, passwords = free_port(), folder / "passwords"
    private_file(passwords, f"planner:{PASSWORD}\n".encode())
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
    (folder / "acl").write_text(f"user planner\n{acl}\n")
    (folder / "guarded.conf").write_text(
        f"{stay_this_user()}password_file {passwords}\nacl_file {folder / 'acl'}\n"
        f"listener {port} {HOST}\n{extra}\n"
    )
    start_server([program("mosquitto"), "-c", folder / "guarded.conf"], port, cleanup)
    return port


def tls_mosquitto(folder, cleanup, name=HOST, kind=Authority):
    """Start a broker that also wants a client certificate. Return the variables that get in."""
    authority = kind(folder / "authority")
    server, client = authority.issue(name), authority.issue("planner")
    listener = f"cafile {authority.file}\ncertfile {server[0]}\nkeyfile {server[1]}\n"
    port = guarded_mosquitto(folder, cleanup, listener + "require_certificate true")
    return LOGIN | {
        "JOBLOOM_BROKER": f"mqtts://{HOST}:{port}",
        "JOBLOOM_MQTT_CA_FILE": authority.file,
        "JOBLOOM_MQTT_CERT_FILE": client[0],
        "JOBLOOM_MQTT_KEY_FILE": client[1],
    }
