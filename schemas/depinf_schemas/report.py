"""The study file's settings for the three documents."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from depinf_schemas.base import Name, NameList, Settings

LANGUAGES = ("en", "fr", "es", "pt", "ru")
Beside = Literal["model", "tree_bootstrap", "ss_bootstrap"]
LanguageCode = Annotated[str, Field(pattern=r"^[a-z]{2,3}([-_][A-Za-z0-9]{2,8}){0,2}$")]
_Paragraph = Annotated[str, Field(min_length=1, max_length=5000)]


class ReportText(Settings):
    """What the methods must say, and only the team knows. It is printed as it is written."""

    eligibility: _Paragraph | None = None
    """Who could take part."""
    network_question: _Paragraph | None = None
    """The words in which people were asked for the size of their network."""


class ReportSettings(Settings):
    """What the documents lead with, and in which language."""

    language: LanguageCode = "en"
    """en, fr, es, pt or ru, or one under catalogues. A region, as in es_MX, has its own marks."""
    catalogues: dict[LanguageCode, Name] = Field(default_factory=dict)
    """By language, a gettext file of the team's own, whose phrases outrank the product's."""
    beside: Beside | None = None
    """A method whose interval the tables give in a second column."""
    key: Annotated[NameList, Field(max_length=30)] = ()
    """The key results. Left out, they are the first five indicators and the cascade."""
    text: ReportText = ReportText()

    @model_validator(mode="after")
    def _has_a_catalogue(self) -> Self:
        if not {*LANGUAGES, *map(base_of, self.catalogues)} & {base_of(self.language)}:
            raise ValueError(
                f"There is no translation into '{self.language}'. Choose one of "
                f"{', '.join(LANGUAGES)}, or name a file of your own under catalogues."
            )
        return self

    @property
    def own_catalogue(self) -> str | None:
        """The team's file for the language of the documents. One for its region comes first."""
        alike = [code for code in self.catalogues if base_of(code) == base_of(self.language)]
        alike.sort(key=lambda code: (code != self.language, len(code)))
        return self.catalogues[alike[0]] if alike else None


def base_of(language: str) -> str:
    """
    >>> base_of("pt-BR")
    'pt'
    """
    return language.replace("-", "_").partition("_")[0]
