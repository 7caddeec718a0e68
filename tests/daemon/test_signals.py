"""A plant's own machine-state topics."""

import json

import paho.mqtt.client as paho
import pytest

from jobloom import config
from jobloom.config import Config
from jobloom.errors import InputError
from jobloom.messages.codec import encode
from jobloom.metrics import Metrics
from jobloom.service.intake import Intake
from jobloom.shop.shop import Shop
from jobloom.shop.state import Machine
from jobloom.signals.reader import Signal
from jobloom.storage.records import decode
from tests.support.live import HOST, PATIENCE, PREFIX, eventually, jobloom
from tests.support.offline import T0

PACKML = Signal(topic="plant/+/packml", preset="packml")
DOOR = Signal(topic="door", machine="M1", field="io.0.shut", up=(True,), down=(False,))


class Plant:
    def __init__(self, *signals):
        self.shop = Shop()
        self.restart(*signals)
        self.send("p/in/machine", {"id": "M1"})

    def restart(self, *signals):
        stored = [decode(encode(machine), Machine) for machine in self.shop.machines.values()]
        self.shop, self.metrics = Shop(), Metrics()
        self.shop.restore(stored, [], {})
        self._intake = Intake(self.shop, Config(prefix="p", signals=signals), self.metrics)

    def send(self, topic, payload):
        """Return M1's state afterwards."""
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        assert self._intake.apply(topic, data, T0) == []
        return self.shop.machines["M1"].state


@pytest.mark.parametrize("payload", [b"Aborted", b"ABORTED\0\0", b'"aborted"', b"9", b"9.0\n"])
def test_a_value_is_read_in_any_spelling(payload):
    plant = Plant(PACKML)
    assert plant.send("plant/M1/packml", payload) == "down"
    assert plant.send("plant/M1/packml", 6) == "up"


def test_transitional_and_unknown_values_change_nothing(caplog):
    plant = Plant(PACKML)
    plant.send("plant/M1/packml", b"Aborted")
    for payload in (b"Clearing", b"Jammed", b"Jammed", b'{"state": 6}', b""):
        assert plant.send("plant/M1/packml", payload) == "down"
    assert plant.metrics.registry.get_sample_value("jobloom_unknown_signals_total") == 3
    assert caplog.text.count("'Jammed' is in none") == caplog.text.count("name the `field`") == 1


def test_a_repeated_value_undoes_no_message_even_after_a_restart():
    plant = Plant(PACKML)
    plant.send("p/in/machine", {"id": "M1", "state": "down", "until": T0 + 60})
    plant.send("plant/M1/packml", b"Execute")
    assert plant.shop.machines["M1"].until == T0 + 60
    plant.send("plant/M1/packml", b"Aborted")
    plant.send("p/in/machine", {"id": "M1", "state": "up"})
    plant.restart(PACKML)
    assert plant.send("plant/M1/packml", b"Stopped") == "up"
    assert not plant.shop.take_touched().machines


def test_a_machine_is_down_while_any_signal_says_so():
    plant = Plant(PACKML, DOOR)
    assert plant.send("door", {"IO": [{"shut": False}]}) == "down"
    assert plant.send("plant/M1/packml", b"Aborted") == "down"
    assert plant.send("plant/M1/packml", b"Idle") == "down"
    assert plant.send("door", {"io": [{"shut": "TRUE"}]}) == "up"


def test_a_signal_that_left_the_config_holds_no_machine_down():
    plant = Plant(PACKML, DOOR)
    plant.send("door", {"io": [{"shut": False}]})
    plant.restart(PACKML)
    assert plant.send("plant/M1/packml", b"Idle") == "up"


def test_a_signal_announces_no_machine_but_counts_once_something_does():
    plant = Plant(PACKML)
    plant.send("p/in/machine", {"id": "M1", "state": "removed"})
    for value in (b"Aborted", b"Execute"):
        assert plant.send("plant/M1/packml", value) == "removed"
    plant.send("plant/M2/packml", b"Aborted")
    assert plant.shop.machines["M2"].state == "removed"
    plant.send("p/in/machine", {"id": "M2"})
    assert plant.shop.machines["M2"].state == "down"


def tags(**readings):
    return {"values": [{"id": f"Hall.{tag}.Running", "v": v} for tag, v in readings.items()]}


@pytest.mark.parametrize(
    ("field", "down", "other"),
    [
        ("values[id=Hall.Press.Running].v", tags(Oven=1, Press=0), tags(Oven=1)),
        ("Values[ID=hall.press.running].V", tags(Press=0), tags()),
        ("values[id=7].v", {"values": [{"id": 7, "v": 1}, {"id": 7, "v": 0}]}, {"values": [7]}),
        ("values[id=7].v", {"values": {"id": 7, "v": 0}}, {"values": {"id": 70, "v": 1}}),
        ("[n=ns=2;s=M[3].On].v", [{"n": "ns=2;s=M[3].On", "v": 0}], [{"n": "M[3].On", "v": 1}]),
        ("a[k=1].b[k=2].v", {"a": [{"k": 1, "b": [{"k": 2, "v": 0}]}]}, {"a": [{"k": 2}]}),
        ("Line1.Press.Running", {"Line1.Press.Running": 0}, {"Line1.Oven.Running": 1}),
        ("d.Line1.Press.v", {"d": {"Line1": 1, "Line1.Press": {"v": 0}}}, {"d": {"Line1.X": 1}}),
    ],
)
def test_a_tag_is_found_among_others_which_change_nothing(field, down, other, caplog):
    signal = Signal(topic="gateway", machine="M1", field=field, up=(1,), down=(0,))
    plant = Plant(signal)
    assert [plant.send("gateway", payload) for payload in (other, down)] == ["up", "down"]
    plant.restart(signal)
    assert plant.send("gateway", other) == "down"
    assert plant.shop.machines["M1"].down_signals == (("gateway", field),)
    assert plant.metrics.registry.get_sample_value("jobloom_unknown_signals_total") == 0
    assert not caplog.text


@pytest.mark.parametrize(
    ("field", "payload"),
    [("a.b", {"a.b": 1, "a": {"b": 0}}), ("a[k=1]", {"a": [{"k": 1}], "a[k=1]": 0})],
)
def test_a_path_of_plain_keys_comes_before_any_other_reading(field, payload):
    plant = Plant(Signal(topic="t", machine="M1", field=field, up=(1,), down=(0,)))
    assert plant.send("t", payload) == "down"


def test_a_missing_field_is_an_oddity_only_until_it_has_been_found(caplog):
    plant = Plant(DOOR)
    for payload in ({"speed": 3}, {"io": [{"shut": False}]}, {"speed": 3}):
        state = plant.send("door", payload)
    assert state == "down"
    assert plant.metrics.registry.get_sample_value("jobloom_unknown_signals_total") == 1
    assert "has no field io.0.shut" in caplog.text


def test_a_number_has_the_name_before_it_in_the_lists():
    own = Signal(topic="a/+", preset="packml", up=("Ready", 1), down=("Jam", "Fault", 30, 31))
    packml, edited = Config(signals=(PACKML, own)).signal_readers()
    assert [packml.name_of(v) for v in (1, "4", 17.0)] == ["Clearing", "Idle", "Completed"]
    assert [edited.name_of(v) for v in (1, 4, 30, "Idle")] == ["Ready", "Idle", None, None]


def load(folder, text):
    (folder / "config.toml").write_text(text)
    return config.load(folder / "config.toml", {}, {})


def test_presets_can_be_edited_and_added_to(tmp_path):
    settings = load(
        tmp_path,
        """presets.packml = {up = [1], down = [2]}
        signals = [
            {topic = "+/+/s", machine = "{2}-{1}", preset = "packml", down = [1], up = [3]},
            {topic = "a/+/s", preset = "mtconnect-execution"},
        ]""",
    )
    edited, built_in = settings.signal_readers()
    assert [edited.meaning(value) for value in (b"1", b"2", b"3")] == ["down", "down", "up"]
    assert (edited.machine("a/b/s"), built_in.meaning(b"ACTIVE")) == ("b-a", "up")
    assert settings.signal_filters == ["+/+/s"]


@pytest.mark.parametrize(
    ("entry", "error"),
    [
        ('topic = "a/#", preset = "packml"', "topic: expected levels"),
        ('topic = "+/+/in/job", preset = "packml"', "topic: would match the daemon's own"),
        ('topic = "a/b", preset = "packml"', "machine: give an id"),
        ('topic = "a/+", preset = "pakml"', "preset: expected one of packml"),
        ('topic = "a/+", up = ["on"]', "preset: name one, or list values"),
        ('topic = "a/+", up = ["on"], down = ["ON"]', "down: 'ON' is also in `up`"),
        ('topic = "a/+", preset = "packml", field = "a[k=1]..v"', "field: expected names"),
        ('topic = "a/+", preset = "packml", feld = "x"', "feld: unknown key"),
    ],
)
def test_a_bad_signal_is_named(tmp_path, entry, error):
    with pytest.raises(InputError, match=rf"signals\[0\].{error}"):
        load(tmp_path, f"signals = [{{{entry}}}]")


def test_signals_reach_the_plan_across_a_kill(tmp_path, broker_port, start_daemon, connect):
    load(tmp_path, 'machines = [{id = "M1"}]\nsignals = [{topic = "plant/+", preset = "packml"}]')
    daemon = start_daemon(broker_port).ready()

    def signal(value):
        plc = paho.Client(paho.CallbackAPIVersion.VERSION2)
        plc.connect(HOST, daemon.port)
        sent = plc.publish("plant/M1", value, qos=1, retain=True)
        eventually(lambda: plc.loop(PATIENCE) or sent.is_published())
        plc.disconnect()

    def wait_until(state):
        assert eventually(lambda: daemon.metric("jobloom_machines", state=state)) == 1

    signal("Aborted")
    wait_until("down")
    checked = jobloom("check", "--broker", daemon.url, "--prefix", PREFIX, folder=tmp_path)
    assert "signal: 'plant/M1', machine 'M1': down" in checked.stdout
    connect(daemon.port).send("machine", {"id": "M1", "state": "up"})
    wait_until("up")
    daemon.process.kill()
    daemon.process.wait()
    daemon.start().ready()
    signal("Jammed")  # comes behind the retained value
    eventually(lambda: daemon.metric("jobloom_unknown_signals_total"))
    assert daemon.metric("jobloom_machines", state="up") == 1
    signal("Idle")
    signal("2")
    wait_until("down")
