"""Decides what each column of a table is, and says so."""

import shlex
from collections.abc import Callable, Iterable
from typing import NamedTuple

from jobloom.errors import InputError
from jobloom.files import headings
from jobloom.files.options import FIELD_ROLES, NO_OPTIONS, Options
from jobloom.files.step_names import step_roles
from jobloom.messages import values
from jobloom.messages.limits import FILE_LIMITS

# A summary names this many columns of a kind.
MOST_NAMED = 12
NO_AMOUNTS = "a table cannot yet give setups or quantities, but JSON can (see docs/steps.md)"


class Column(NamedTuple):
    place: int
    heading: str
    # The heading without its unit.
    name: str
    unit: str | None

    def __str__(self) -> str:
        return f"column {values.shown(self.heading) if self.heading else self.place + 1}"

    def flag(self, role: str) -> str:
        """What gives it that role, ready for a shell."""
        named = self.heading.isprintable() and 0 < len(self.heading) <= headings.LONGEST
        return "--column " + shlex.quote(f"{self.heading if named else self.place + 1}={role}")


class Columns:
    """A long table has a column of machines and one of durations; a wide one, a column each."""

    def __init__(
        self,
        names: list[str],
        options: Options,
        texts: Callable[[int], Iterable[str]] = lambda _: (),
    ) -> None:
        """`texts` gives the cells of the column at a place."""
        every = [Column(i, name, *headings.split_unit(name)) for i, name in enumerate(names)]
        self._given = _given_roles(every, options)
        self._by_role: dict[str | None, list[Column]] = {}
        named = (column for column in every if column.heading or column in self._given)
        roles = {c.place: self._given.get(c) or headings.role_of(c.heading, options) for c in named}
        roles |= step_roles(names, roles, {c.place for c in self._given}, texts, options)
        for place, role in roles.items():
            self._by_role.setdefault(role, []).append(every[place])
        self.width = len(names)
        self.unnamed = [c.place for c in every if not c.heading and c not in self._given]
        self.is_long = "duration" in self._by_role and "machine" in self._by_role
        self._rest = self._by_role.pop(None, [])
        self.ignored = self._by_role.pop("ignore", [])
        self.has_steps = "step" in self._by_role or options.rows == "steps"
        # What would make it a long table, if it had the other half.
        halves = {
            column: role
            for role in (() if self.is_long else ("machine", "duration"))
            for column in self._by_role.pop(role, [])
        }
        self._rest += halves
        self.roles = {role: self._one(role) for role in self._by_role if role}
        if "job" not in self.roles:
            raise InputError("no column is left for the jobs; give --column NAME=job")
        self.fields = {role: self.roles[role] for role in FIELD_ROLES if role in self.roles}
        self._rest.sort()
        self._ask_about_halves(halves, texts)
        self._ask_about_the_rest()
        self.machines = [] if self.is_long else self._rest
        self.ignored += self._rest if self.is_long else []
        self.unread = [column for column in self.ignored if column not in self._given]
        self.machine_names = values.machine_names(tuple(c.name for c in self.machines), FILE_LIMITS)
        if not self.is_long and not self.machines:
            raise InputError("the header names no machine")

    def summary(self) -> str:
        parts = [_taken_as(role, column) for role, column in self.roles.items()]
        if self.machines:
            parts.append(f"machines ({len(self.machines)}): {_listed(self.machines)}")
        if self.ignored:
            parts.append(f"ignored: {_listed(self.ignored)}")
        return "columns: " + "; ".join(parts)

    def _one(self, role: str) -> Column:
        """Of rivals for a role, --column wins, and then the role's own name."""
        rivals = self._by_role[role]
        given = [column for column in rivals if column in self._given]
        best = given or [column for column in rivals if column.name.lower() == role] or rivals
        if len(best) > 1:
            first, second = best[:2]
            settle = second._replace(heading="") if first.heading == second.heading else second
            raise InputError(
                f"{first} and {second} may each be the {role}; "
                f"drop one, as with {settle.flag('ignore')}"
            )
        self._rest += [column for column in rivals if column != best[0]]
        return best[0]

    def _ask_about_halves(
        self, halves: dict[Column, str], texts: Callable[[int], Iterable[str]]
    ) -> None:
        for column, role in halves.items():
            if self._given.get(column) == "machine":
                continue
            lack = "a column of machines; give --column NAME=machine"
            if role == "machine":
                lack = "a column of durations, and none was recognised; give --column NAME=duration"
                lack += " for one that holds the whole time"
            if any(headings.is_amount(other.name) for other in self._rest):
                lack += f". Note that {NO_AMOUNTS}"
            initials = "".join(text[:1] for text in texts(column.place))
            if column not in self._given and not initials.isalpha():  # it may hold times
                lack += (
                    f". Only if each machine has a column of times, give {column.flag('ignore')}, "
                    f"or {column.flag('machine')} if it is one of them"
                )
            raise InputError(f"{column} needs {lack}")

    def _ask_about_the_rest(self) -> None:
        doubtful = [c for c in self._rest if c not in self._given and self._is_doubtful(c.name)]
        if not doubtful:
            return
        amounts = [column for column in doubtful if headings.is_amount(column.name)]
        asked = (amounts or doubtful)[:MOST_NAMED]
        named = " and ".join(map(str, asked))
        ignore = " ".join(column.flag("ignore") for column in asked)
        doubt = "may change the plan" if self.is_long else "may not be a machine"
        other = asked[0].flag(self._likeliest_role(asked[0].name))
        if not amounts:
            raise InputError(f"{named} {doubt}; give {ignore}, or a role, as in {other}")
        advice = f"Only if each duration already is the whole time, give {ignore}"
        if not self.is_long:
            advice += f". For a machine of that name, give {asked[0].flag('machine')}"
        raise InputError(f"{named} {doubt}: {NO_AMOUNTS}. {advice}")

    def _is_doubtful(self, name: str) -> bool:
        if self.has_steps and headings.is_amount(name):
            return True
        if not self.is_long:
            return headings.may_be_no_machine(name)
        # If the jobs are only called ids, the orders of these steps may be in another column.
        is_loose = self._likeliest_role(name) == "step" and not self._is_sure_of_jobs()
        is_routing = self.has_steps and headings.has_word(headings.ROUTING_WORDS, name)
        return is_loose or is_routing or headings.may_matter(name)

    def _is_sure_of_jobs(self) -> bool:
        return self.roles["job"] in self._given or headings.is_order(self.roles["job"].name)

    def _likeliest_role(self, name: str) -> str:
        """A wild guess would be followed, so with no likely role it is left to the user."""
        if headings.role_of(name, NO_OPTIONS) == "step":
            return "step"
        if self.has_steps and headings.has_word(headings.WAIT_WORDS, name):
            return "wait"
        return "ROLE" if self.is_long else "machine"


def _given_roles(columns: list[Column], options: Options) -> dict[Column, str]:
    given: dict[Column, str] = {}
    for name, role in options.column.items():
        named = [column for column in columns if column.heading.casefold() == name.casefold()]
        if not (found := named or [column for column in columns if str(column.place + 1) == name]):
            raise InputError(f"--column: there is no {values.shown(name)} among {_listed(columns)}")
        given |= dict.fromkeys(found, role)
    return given


def _taken_as(role: str, column: Column) -> str:
    if column.heading.lower() == role:
        return role
    sense = " (a higher number counts more)" if role == "weight" else ""
    return f"{_listed([column])} as {role}{sense}"


def _listed(columns: list[Column]) -> str:
    names = ", ".join(str(column).removeprefix("column ") for column in columns[:MOST_NAMED])
    more = len(columns) - MOST_NAMED
    return f"{names} and {more} more" if more > 0 else names
