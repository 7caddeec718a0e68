"""Which values mean up and down, for the usual standards. config.toml shows them, to be edited."""

from typing import TypeAlias

from msgspec import Struct

Value: TypeAlias = str | int | float | bool


class Preset(Struct, frozen=True, forbid_unknown_fields=True):
    up: tuple[Value, ...] = ()
    down: tuple[Value, ...] = ()
    # Known, and saying nothing either way.
    ignore: tuple[Value, ...] = ()


# Down takes the running job off its machine, so a pause that the job survives is never down.
# A number follows the name of its state.
PRESETS = {
    "packml": Preset(
        up=("Idle", 4, "Suspended", 5, "Execute", 6, "Complete", "Completed", 17),
        down=("Stopped", 2, "Aborted", 9),
        ignore=(
            *("Undefined", 0, "Clearing", 1, "Starting", 3, "Stopping", 7, "Aborting", 8),
            *("Holding", 10, "Held", 11, "Unholding", 12, "Suspending", 13, "Unsuspending", 14),
            *("Resetting", 15, "Completing", 16),
        ),
    ),
    "mtconnect-execution": Preset(
        up=("READY", "ACTIVE", "PROGRAM_COMPLETED"),
        down=("UNAVAILABLE",),
        ignore=(
            *("STOPPED", "INTERRUPTED", "FEED_HOLD", "WAIT", "PROGRAM_STOPPED", "OPTIONAL_STOP"),
            "PROGRAM_OPTIONAL_STOP",
        ),
    ),
    "mtconnect-availability": Preset(up=("AVAILABLE",), down=("UNAVAILABLE",)),
}
