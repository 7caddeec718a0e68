"""What planners call their columns."""

import re
from difflib import get_close_matches
from functools import lru_cache

from jobloom.files.options import Options

# Each without its spaces and punctuation, in lower case.
NAMES = {
    "job": "job jobs jobid jobno jobnr jobnumber jobname id name task taskid taskname order orders "
    "orderid orderno ordernr ordernumber workorder wo productionorder auftrag auftragsnr",
    "machine": "machine machineid machineno machinename resource workcenter workcentre "
    "workstation station maschine",
    "duration": "duration time processingtime proctime runtime seconds minutes hours dauer",
    "weight": "weight priority prio importance gewicht priorität",
    "release": "release releasedate releasetime released earliest earlieststart readytime "
    "readydate availablefrom notbefore freigabe",
    "due": "due duedate duetime dueby deadline deliverydate needby termin liefertermin fällig",
    "family": "family jobfamily productfamily setupfamily setupgroup familie",
    "pin": "pin pinned pinnedto",
    "resumable": "resumable",
}
ROLE_BY_NAME = {name: role for role, names in NAMES.items() for name in names.split()}
# Any of these in a column's name may change what the jobs are, so it is never dropped unasked.
WEIGHTY_WORDS = re.compile(
    r"quantity|qty|pcs|pieces|amount|count|menge|anzahl|operation|step|sequence|seq|setup|"
    r"changeover|units?|status|done|due|deadline|release|priority|weight|date|start|predecessors?"
)
# These seldom name a machine.
OTHER_WORDS = re.compile(
    r"notes?|comments?|remarks?|description|customer|client|product|part|item|article|sku|material|"
    r"colou?r|batch|lot|size|cost|price|value|total|sum|average|avg|mean|minimum|maximum|index|"
    r"unnamed|week|year|end|operator|kunde|bemerkung|summe"
)
BARE_WORDS = ("", "no", "nr", "row", "pos", "min", "max", "op")
# A slip of one letter in six still reaches this.
LIKENESS = 0.8
SHORTEST_TYPO = 4
UNIT_WORDS = {
    "ms": "ms|msec|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?|std",
    "d": "d|days?",
}
ANY_UNIT = "|".join(UNIT_WORDS.values())
# A capital letter alone is a label, as in "Oven (D)".
WITH_UNIT = re.compile(
    rf"(?P<name>.+?)(?: ?[(\[](?![A-Z][)\]])(?:in )?(?P<unit>(?i:{ANY_UNIT}))\.?[)\]])"
)
ENDS_IN_UNIT = re.compile(rf"(?P<name>.+?)[ _/](?:in[ _])?(?P<unit>{ANY_UNIT})", re.IGNORECASE)
# Longer text is no heading, and is not searched.
LONGEST = 100


def unit_named(word: str) -> str | None:
    fitting = (unit for unit, words in UNIT_WORDS.items() if re.fullmatch(words, word.lower()))
    return next(fitting, None)


def split_unit(heading: str) -> tuple[str, str | None]:
    """`Mill (min)` as a name and a unit. A known name may also end in one, as `duration_h`."""
    if len(heading) <= LONGEST:
        if found := WITH_UNIT.fullmatch(heading):
            return found["name"], unit_named(found["unit"])
        if (found := ENDS_IN_UNIT.fullmatch(heading)) and squeezed(found["name"]) in ROLE_BY_NAME:
            return found["name"], unit_named(found["unit"])
    return heading, unit_named(heading) if squeezed(heading) in ROLE_BY_NAME else None


def squeezed(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def role_of(heading: str, options: Options) -> str | None:
    """By --column, else by the name."""
    for name, role in options.column.items():
        if name.casefold() == heading.casefold():
            return role
    return _known_role(heading)


# The search for the header asks about each cell of the first rows, and most are alike.
@lru_cache(maxsize=4096)
def _known_role(heading: str) -> str | None:
    return ROLE_BY_NAME.get(squeezed(split_unit(heading)[0]))


def may_matter(heading: str) -> bool:
    """Whether it sounds like something that changes the plan, or like a misspelt field."""
    if any(map(WEIGHTY_WORDS.fullmatch, _words(heading))):
        return True
    name = squeezed(heading)
    fields = ("weight", "priority", "release", "duedate", "deadline", "family", "resumable")
    is_word = SHORTEST_TYPO <= len(name) <= LONGEST and name.isalpha()
    return is_word and bool(get_close_matches(name, fields, 1, LIKENESS))


def may_be_no_machine(heading: str) -> bool:
    is_known = _known_role(heading) is not None or squeezed(heading) in BARE_WORDS
    return is_known or may_matter(heading) or any(map(OTHER_WORDS.fullmatch, _words(heading)))


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
