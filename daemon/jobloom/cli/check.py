"""`jobloom check`: would `jobloom run` work with these settings?

It connects under an id of its own and publishes nothing, so a running daemon does not notice.
"""

import asyncio
import os
from argparse import Namespace
from pathlib import Path

from jobloom import config
from jobloom.cli.common import settings, warn_of_unknown_variables
from jobloom.errors import JobloomError
from jobloom.messages.outbound import Status
from jobloom.transport.client import shop_client


def main(arguments: Namespace) -> None:
    chosen = settings(arguments)
    warn_of_unknown_variables()
    print(f"settings: valid ({config.find_file(arguments.config, os.environ) or 'no file'})")
    _check_state_folder(Path(chosen.state_dir).expanduser().absolute())
    if not chosen.broker and _is_free(chosen):
        chosen.mqtt.with_password_read()
        print(f"broker: embedded, not running; {chosen.broker_address} is free for it")
    else:
        asyncio.run(_try_broker(chosen))


def _check_state_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise JobloomError(f"state folder: {nearest} is not a folder that this user may write in")
    print(f"state folder: {folder} can be {'written' if nearest == folder else 'created'}")


def _is_free(chosen: config.Config) -> bool:
    try:
        chosen.broker_address.claim()
    except OSError:
        return False
    return True


async def _try_broker(chosen: config.Config) -> None:
    async with shop_client(chosen) as client:
        print(f"broker: connected to {client.broker}")
        status = await client.retained(client.topics.status, Status)
        await client.subscribe(client.topics.all_inbound)
        print(f"subscription: QoS 1 granted on {client.topics.all_inbound}")
    seen = "never seen" if status is None else "online" if status.online else "offline"
    print(f"daemon: {seen} under the prefix {chosen.prefix}")
