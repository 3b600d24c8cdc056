"""What defenses, attacks and networks have in common."""

from typing import ClassVar


class Plugin:
    """A frozen dataclass whose fields are its settings.

    Class attributes:
        name: what suites, the command line and the tables call it.
        paper_name: what a table for a paper calls it, if not that.
        revision: a built-in raises it when its results change, so that they are recomputed. For
            any other plug-in, an edit to its code does that.
        description: what it does, in a sentence or two for the results pages and the manual.
        departures: where it differs from its paper, for the same pages.
        reference: a short citation.
        bibtex: the BibTeX entries that tables cite for it.
    """

    name: ClassVar[str]
    paper_name: ClassVar[str] = ""
    revision: ClassVar[int] = 1
    description: ClassVar[str] = ""
    departures: ClassVar[str] = ""
    reference: ClassVar[str] = ""
    bibtex: ClassVar[str] = ""
