"""Wherever a password is put, rightly or wrongly, it is not shown."""

import subprocess
from pathlib import Path

import pytest

from jobloom.cli.main import main
from jobloom.errors import InputError
from jobloom.transport.access import Access
from tests.support.live import program
from tests.support.secure import LOGIN, PASSWORD, Authority, private_file, settings

TLS = "broker = 'mqtts://127.0.0.1'\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("broker = 'mqtt://user:hunter2@127.0.0.1'", "no safe place for a login"),
        ("broker = 'mqtt://user:hunter2/x@127.0.0.1'", "no safe place for a login"),
        ("broker = 'user:hunter2@mqtt://127.0.0.1'", "no safe place for a login"),
        ("broker = 'mqtt://user:hunter2'", "expected HOST:PORT"),
        ("broker = 'mqtt://127.0.0.1?password=hunter2'", "expected HOST:PORT"),
        ("broker = 'mqtt://127.0.0.1;password=hunter2'", "expected HOST:PORT"),
        ("embedded_broker = 'user:hunter2@127.0.0.1:1883'", "expected HOST:PORT"),
        ("password = 'hunter2'", "unknown key; did you mean mqtt.password"),
        ("mqtt.pasword = 'hunter2'", "unknown key"),
        ("mqtt.password = 'hunter2'", "mqtt.password: not taken from this file"),
        ("mqtt.password = ['hunter2']", "mqtt.password: expected text"),
        ("mqtt.password = hunter2", "not TOML"),
        ("[hunter2]\n[hunter2]", "not TOML"),
        ("mqtt = 'hunter2'", "mqtt: expected"),
        ("mqtt.version = 'hunter2'", "mqtt.version: expected"),
        (TLS + "mqtt = {username = 'u', password_file = 'hunter2'}", "password_file: cannot read"),
        (TLS + "mqtt = {cert_file = 'config.toml', key_file = 'hunter2'}", "key_file: cannot read"),
        (TLS + "mqtt.ca_file = 'config.toml' # hunter2", "holds no certificate"),
    ],
)
def test_a_misplaced_password_is_refused_and_not_repeated(
    tmp_path, monkeypatch, capsys, text, message
):
    monkeypatch.chdir(tmp_path)
    Path("config.toml").write_text(text)
    assert main(["check"]) == 2
    output = "".join(capsys.readouterr())
    assert message in output
    assert "hunter2" not in output


@pytest.mark.parametrize(
    "line",
    ["run --password hunter2", "run --password=hunter2", "run -Phunter2", "-P hunter2 run"],
)
def test_a_usage_error_repeats_no_value(capsys, line):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())
    assert "hunter2" not in capsys.readouterr().err


def test_no_repr_holds_the_password():
    config = settings(**LOGIN)
    access = Access.of(config)
    assert access.password.text == PASSWORD
    assert "hunter2" not in f"{config!r} {config} {access!r} {access.password}"


def test_a_password_file_is_one_line_and_should_be_private(tmp_path, caplog):
    path = tmp_path / "password"
    private_file(path, f"\ufeff{PASSWORD}\r\n".encode())
    config = settings(JOBLOOM_MQTT_USERNAME="u", JOBLOOM_MQTT_PASSWORD_FILE=str(path))
    assert Access.of(config).password.text == PASSWORD
    assert not caplog.messages
    path.chmod(0o644)
    Access.of(config)
    assert "every user may read the file" in caplog.text
    for content, message in ((b"\n", "one line"), (b"a\nb", "one line"), (b"\xff", "UTF-8")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            Access.of(config)


def test_a_foreign_or_encrypted_key_is_named_and_never_prompted_for(tmp_path):
    authority, locked = Authority(tmp_path / "authority"), str(tmp_path / "locked.key")
    (certificate, key), (_, foreign) = authority.issue("one"), authority.issue("two")
    encrypt = ["pkey", "-in", key, "-out", locked, "-aes128", "-passout", "pass:phrase"]
    subprocess.run([program("openssl"), *encrypt], check=True)
    variables = {"JOBLOOM_BROKER": "mqtts://127.0.0.1", "JOBLOOM_MQTT_CERT_FILE": certificate}
    for file, message in ((foreign, "its own key"), (locked, "the key is encrypted")):
        with pytest.raises(InputError, match=message):
            Access.of(settings(**variables, JOBLOOM_MQTT_KEY_FILE=file))
