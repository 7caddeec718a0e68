"""Tries what the broker's access list lets this login do, for `jobloom check`.

Mosquitto accepts any subscription and then holds the messages back, and MQTT 3.1.1 has no way to
refuse a message. So only a message that arrives proves a right. The probes are empty and not
retained: the daemon ignores them, and they clear nothing.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field

from jobloom.config import Config
from jobloom.errors import JobloomError
from jobloom.messages.topics import INBOUND, Topics
from jobloom.transport.access import Access
from jobloom.transport.connection import BrokerError, Delivery, connect

# A message comes back within a round trip. This leaves room for a busy broker.
ECHO_TIMEOUT = 3.0


@dataclass
class Probe:
    """What became of an empty message on each of some topics."""

    unheard: list[str]
    # Whether the broker took them all under MQTT 5, where it would have said so if it did not.
    accepted: bool = False
    failure: str = ""
    done: asyncio.Event = field(default_factory=asyncio.Event)

    def hear(self, delivery: Delivery) -> None:
        delivery.acknowledge()
        if not delivery.retained:  # which would prove no right to write
            self.unheard = [topic for topic in self.unheard if topic != delivery.topic]
        if not self.unheard:
            self.done.set()


async def check_rights(config: Config) -> None:
    """Print what was and was not proved. Raises JobloomError if events would not get through."""
    topics = Topics(config.prefix)
    inbound = [topics.inbound(kind) for kind in INBOUND]
    # On a real topic under out/, an empty message would mean something to a display.
    spare = f"{config.prefix}/out/check"
    reading, writing = await asyncio.gather(
        _probe(config, topics.all_inbound, inbound), _probe(config, spare, [spare])
    )
    if not writing.unheard or writing.accepted:
        print(f"right to write: proved on {spare}; the other topics under out/ were not tried")
    else:
        print(f"right to write: not proved on {spare}: {_cause(writing, 'read it')}")
    missing = topics.all_inbound if reading.unheard == inbound else ", ".join(reading.unheard)
    if not reading.unheard:
        print(f"right to read: proved on each of the daemon's topics under {topics.all_inbound}")
    elif reading.accepted:
        raise JobloomError(
            f"right to read: the broker took a probe on {missing}, and did not deliver it within "
            f"{ECHO_TIMEOUT:g} s; see that its access list lets this login read there"
        )
    else:
        print(f"right to read: not proved on {missing}: {_cause(reading, 'write there')}")
        print(
            "  to be sure, send an event as the shop does while the daemon runs, and see the plan"
        )


async def _probe(config: Config, pattern: str, topics: list[str]) -> Probe:
    """On a connection of its own, since a refusal ends it."""
    probe = Probe(topics)
    try:
        async with connect(config.broker_address, probe.hear, access=Access.of(config)) as link:
            await link.subscribe(pattern)
            async with asyncio.timeout(ECHO_TIMEOUT):
                for topic in topics:
                    await link.publish(topic, b"")
            probe.accepted = link.name.endswith("MQTT 5")
            with suppress(TimeoutError):
                async with asyncio.timeout(ECHO_TIMEOUT):
                    await probe.done.wait()
    except BrokerError as error:
        probe.accepted, probe.failure = False, str(error)
    return probe


def _cause(probe: Probe, other_right: str) -> str:
    if probe.failure:
        return f"the probe failed ({probe.failure})"
    return f"the probe did not come back, as also happens if this login may not {other_right}"
