"""What planners call their columns."""

import re
from difflib import get_close_matches
from functools import lru_cache

from jobloom.files.options import Options

# Each without its spaces and punctuation, in lower case.
NAMES = {
    "job": "job jobs jobid jobno jobnr jobnumber jobname id name task taskid taskname order orders "
    "orderid orderno ordernr ordernumber workorder wo productionorder auftrag auftragsnr "
    "auftragsnummer fertigungsauftrag",
    "step": "step stepid stepno stepnr stepnumber stepname routingstep processstep stage op opid "
    "opno opnr opnum opnumber opseq oper operation operationid operationno operationnr "
    "operationnumber operationname operationseq operationsequence seq seqno sequence sequenceno "
    "sequencenumber taskno tasknr tasknumber vorgang vorgangnr vorgangsnr vorgangsnummer vrg avo "
    "avonr afo agnr arbeitsgang arbeitsgangnr arbeitsgangnummer arbeitsfolge "
    "arbeitsschritt schritt",
    "machine": "machine machineid machineno machinename resource workcenter workcentre "
    "workstation station maschine arbeitsplatz",
    "duration": "duration time processingtime proctime runtime seconds minutes hours dauer",
    "weight": "weight priority prio importance gewicht priorität",
    "release": "release releasedate releasetime released earliest earlieststart readytime "
    "readydate availablefrom notbefore freigabe",
    "due": "due duedate duetime dueby deadline deliverydate needby termin liefertermin fällig",
    "family": "family jobfamily productfamily setupfamily setupgroup familie",
    "pin": "pin pinned pinnedto",
    "resumable": "resumable",
    "after": "after predecessor predecessors pred preds follows dependson vorgänger",
    "wait": "wait waittime waitingtime waitafter lag timelag liegezeit",
}
ROLE_BY_NAME = {name: role for role, names in NAMES.items() for name in names.split()}
# Any of these in a column's name may change what the jobs are, so it is never dropped unasked.
WEIGHTY_WORDS = re.compile(
    r"quantity|qty|pcs|pieces|amount|count|menge|anzahl|operation|step|sequence|seq|setup|"
    r"changeover|units?|status|done|due|deadline|release|priority|weight|date|start|predecessors?"
)
# Setups and quantities, which lengthen a job, and for which a table has no role.
AMOUNT_WORDS = re.compile(
    r"setup\w*|changeover\w*|(?:um)?r(?:ü|ue)st\w*|quantity|quantities|qty|pcs|pieces?|amount|count|"
    r"units|unittime|(?:lot|batch|order)size|\w*menge|anzahl|st(?:ü|ue)ck(?:zahl|zeit)?|stk|losgr\w*"
)
WAIT_WORDS = re.compile(
    r"wait|waiting|cooling|drying|curing|transport|wartezeit|transportzeit|übergangszeit"
)
# Beside steps, these may change the plan too.
ROUTING_WORDS = re.compile(
    rf"{WAIT_WORDS.pattern}|transfer|move|queue|outside|overlap|parallel|parent|"
    r"successors?|next|previous|prev|nachfolger"
)
# What tells one step of a job from another.
STEP_WORDS = re.compile(
    r"op|oper|operation|task|process|activity|phase|stage|routing|description|text|pos|position|"
    r"ag|folge|stufe|\w*bezeichnung|\w*beschreibung|kurztext|tätigkeit"
)
MACHINE_WORDS = re.compile(r"machine|resource|cent(?:er|re)|station|maschine\w*|arbeitsplatz\w*")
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
    if has_word(WEIGHTY_WORDS, heading):
        return True
    name = squeezed(heading)
    fields = ("weight", "priority", "release", "duedate", "deadline", "family", "resumable")
    is_word = SHORTEST_TYPO <= len(name) <= LONGEST and name.isalpha()
    return is_word and bool(get_close_matches(name, fields, 1, LIKENESS))


def is_amount(heading: str) -> bool:
    return has_word(AMOUNT_WORDS, heading) or bool(AMOUNT_WORDS.fullmatch(squeezed(heading)))


def may_be_no_machine(heading: str) -> bool:
    is_known = _known_role(heading) is not None or squeezed(heading) in BARE_WORDS
    return is_known or may_matter(heading) or has_word(OTHER_WORDS, heading)


def is_task(heading: str) -> bool:
    """A task may be a job, or a step of one."""
    return squeezed(heading).startswith("task")


def is_order(heading: str) -> bool:
    """Of the names for jobs, whether it is one that could be nothing else."""
    return not is_task(heading) and squeezed(heading) not in ("id", "name")


def has_word(words: re.Pattern[str], heading: str) -> bool:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    return any(map(words.fullmatch, re.findall(r"[^\W\d_]+", parted)))
