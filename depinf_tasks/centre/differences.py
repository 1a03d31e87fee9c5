"""How a site's study differs from the centre's, for one site-wave.

Sites may name, code and join their columns as they like. What is asked of them must be the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from depinf_schemas.questions import INCIDENTAL, Question
from depinf_schemas.reading import Reading
from depinf_schemas.study import Study
from depinf_tasks.common.text import first_few

# This stands among the keys that differ.
ANOTHER_KIND = "the kind of question"


@dataclass(frozen=True, repr=False, eq=False)
class Differences:
    centre: Study
    site: Study
    key: tuple[str, str]

    @cached_property
    def _readings(self) -> tuple[Reading, Reading]:
        centre, site = (study.for_the_record() for study in (self.centre, self.site))
        return centre.reading_for(*self.key), site.reading_for(*self.key)

    @cached_property
    def questions(self) -> dict[str, tuple[Question, Question | None]]:
        """Each of the centre's, and the site's of the same name."""
        ours, theirs = (study.at(*self.key).questions for study in (self.centre, self.site))
        by_name = {question.name: question for question in theirs}
        return {question.name: (question, by_name.get(question.name)) for question in ours}

    @cached_property
    def unlike(self) -> dict[str, list[str]]:
        """By question, the keys whose difference makes the site's rows mean something else."""
        found = {
            ours.name: list(dict.fromkeys(self._keys(ours, theirs)))
            for ours, theirs in self.questions.values()
            if theirs
        }
        for name, steps in self.centre.unconditional_steps.items():
            found[name] = list({key: 0 for step in steps for key in found.get(step.name, ())})
            theirs = self.site.unconditional_steps.get(name, steps)
            if [step.name for step in theirs] != [step.name for step in steps]:
                found[name].append("cascade")
        return {name: keys for name, keys in found.items() if keys}

    def _keys(self, ours: Question, theirs: Question) -> Iterator[str]:
        if type(ours) is not type(theirs):
            yield ANOTHER_KIND
            return
        one, other = (question.without(*INCIDENTAL) for question in (ours, theirs))
        yield from (key for key in one if one[key] != other[key])
        if self.centre.level != self.site.level:
            yield "level"
        # The centre need not know each site's own numbers.
        yield from (
            key for key, size in ours.sizes.items() if size not in (None, theirs.sizes[key])
        )
        referred = self.centre.columns_split_by(ours)
        if self._differ_in_bands(referred):
            yield "bands"
        # A pooled row's bias is added up from the sites' own.
        asked, done = (
            set(question.sensitivity.bias if question.sensitivity else ())
            for question in (ours, theirs)
        )
        if not asked <= done:
            yield "bias"
        yield from self._preparation(ours, referred)

    def _differ_in_bands(self, columns: list[str]) -> bool:
        return any(self.centre.bands.get(name) != self.site.bands.get(name) for name in columns)

    def _preparation(self, question: Question, referred: list[str]) -> Iterator[str]:
        centre, site = self._readings
        if centre.include and _squeezed(centre.condition) != _squeezed(site.condition):
            yield "include"
        columns = [*(use.column for use in question.uses()), *referred, centre.columns.degree or ""]
        for name, sql in centre.derivations(
            [*columns, *(column for by in question.groupings for column in by)]
        ):
            if _squeezed(sql) != _squeezed(site.derive.get(name)):
                yield f"derive.{name}"

    def remarks(self) -> Iterator[str]:
        """Every difference, in sentences. Those not in ``unlike`` keep no row from being pooled."""
        by_keys: dict[str, list[str]] = {}
        for name, keys in self.unlike.items():
            by_keys.setdefault(", ".join(f"'{key}'" for key in keys), []).append(name)
        for differing, names in by_keys.items():
            yield f"It differs in {differing}, so it is not pooled for {first_few(names)}."
        if absent := [ours.name for ours, theirs in self.questions.values() if theirs is None]:
            yield f"It does not ask {first_few(absent)}."
        if methods := [method for method in self.centre.methods if method not in self.site.methods]:
            yield f"It lacks the methods {first_few(methods)}, and is not in their pooled rows."
        if regrouped := [
            question.name
            for question, theirs in self.questions.values()
            if self._lacks_rows(question, theirs)
        ]:
            causes = "by, compare, bands or sensitivity"
            yield f"It differs in {causes}, and so lacks some rows of {first_few(regrouped)}."
        if settings := list(self._other_settings()):
            yield f"It differs in {', '.join(settings)}, and is pooled all the same."

    def _lacks_rows(self, ours: Question, theirs: Question | None) -> bool:
        if theirs is None:
            return False
        columns = [
            *(column for by in ours.groupings for column in by),
            *(pair.column for pair in ours.comparisons),
        ]
        return (
            not {*ours.groupings, *ours.comparisons} <= {*theirs.groupings, *theirs.comparisons}
            or self._differ_in_bands(columns)
            or ours.sensitivity not in (None, theirs.sensitivity)
        )

    def _other_settings(self) -> Iterator[str]:
        centre, site = self._readings
        ours, theirs = (study.population_of(*self.key) for study in (self.centre, self.site))
        is_ss = any(question.weights_name == "ss" for question, _ in self.questions.values())
        differs = {
            "population": is_ss and ours != theirs,
            "interval": self.centre.interval != self.site.interval,
            "[degree]": centre.degree != site.degree,
            "include, which the centre does not set": bool(site.include and not centre.include),
        }
        yield from filter(differs.get, differs)
        used = [use.column for use in self.centre.column_uses()]
        if own := [name for name, _ in site.derivations(used) if name not in centre.derive]:
            yield f"deriving {first_few(own)} in its own way"


def _squeezed(sql: str | None) -> str:
    return "".join((sql or "").split()).casefold()
