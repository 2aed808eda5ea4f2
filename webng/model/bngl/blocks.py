"""The layout that BNGL and .net files share: comments, continued lines, blocks and actions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from webng.errors import InputError
from webng.model.text import plain, suggest

BLOCKS = (
    "parameters",
    "compartments",
    "molecule types",
    "species",
    "observables",
    "functions",
    "energy patterns",
    "population types",
    "population maps",
    "reaction rules",
    "reactions",
    "reactions text",
    "groups",
    "actions",
    "protocol",
)
SYNONYMS = {"seed species": "species", "molecules": "molecule types"}
ACTION = re.compile(r"([A-Za-z_]\w*) ?\((.*)\)[ ;]*")


class LineError(InputError):
    """A fault that already says where it is."""


@dataclass(frozen=True)
class Line:
    """One statement, and where in the user's file it starts. Number 0 marks text that is not the user's."""

    text: str
    number: int = 0
    file: str = "model"
    origin: Line | None = None
    """For a line that BioNetGen wrote, the user's line that it came from."""

    def fault(self, message: str) -> LineError:
        if self.origin:
            return self.origin.fault(message)
        shown = self.text if len(self.text) <= 200 else self.text[:200] + " ..."
        shown = "".join(character if character.isprintable() else "?" for character in shown)
        where = f"{self.file}, line {self.number}" if self.number else self.file
        return LineError(f"{where}: {message}\n    {shown}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this line's place to any input fault that has none yet."""
        try:
            yield
        except LineError:
            raise
        except InputError as error:
            raise self.fault(str(error)) from None

    @property
    def cited(self) -> str:
        """The words by which a warning points to this statement."""
        return f"on line {self.number}" if self.number else f"`{self.text[:80]}`"

    @property
    def body(self) -> str:
        """The statement without its leading index or label. The 0 of `0 -> A()` is no index."""
        return re.sub(r"^(?:\d+[.)]? (?![-<+]))?(?:\w+ ?:(?!:) ?)?", "", self.text)


@dataclass
class Layout:
    """A file's statements by block, in the file's order, and its actions."""

    blocks: dict[str, list[Line]] = field(default_factory=dict)
    actions: list[Line] = field(default_factory=list)

    def __getitem__(self, name: str) -> list[Line]:
        return self.blocks.get(name, [])


def read_layout(text: str, file: str, numbered: bool = True) -> Layout:
    """Sort a file's statements into blocks. Without `numbered`, faults give no line numbers."""
    layout = Layout()
    opening: Line | None = None
    block = ""
    for line in _statements(text, file, numbered):
        word, name = _marker(line.text)
        if opening and word == "end" and name == block:
            opening = None
        elif opening and word:
            raise line.fault(f"`{opening.text}` is still open here. Close it with `end {opening.text[6:]}`.")
        elif opening:
            (layout.actions if block == "actions" else layout.blocks.setdefault(block, [])).append(line)
        elif word and name == "model":
            if word == "begin" and "reaction rules" in layout.blocks:
                raise line.fault("A second model starts here. Keep one model in a file.")
        elif word == "begin":
            if name not in BLOCKS:
                known = [*BLOCKS, "seed species", "model"]
                raise line.fault(f"BNGL has no block called `{name}`.{suggest(name, known)}")
            opening, block = line, name
        elif word == "end":
            raise line.fault(f"This block was never opened. Put `begin {name}` above its first line.")
        elif loose := re.fullmatch(r"(?i:parameter|param|par) +(.*)", line.text):
            layout.blocks.setdefault("parameters", []).append(Line(loose[1], line.number, file))
        elif ACTION.fullmatch(line.body):
            layout.actions.append(line)
        else:
            hint = suggest(line.text, [f"`begin {each}`" for each in (*BLOCKS, "seed species", "model")])
            mend = hint if "mean" in hint else " Move it into a block, or start it with # if it is a comment."
            raise line.fault(f"This line is outside every block, and is not an action.{mend}")
    if opening:
        raise opening.fault(f"This block is never closed. Add `end {opening.text[6:]}` after its last line.")
    return layout


def _marker(text: str) -> tuple[str, str]:
    """The `begin` or `end` of a line that opens or closes a block, and the block's usual name."""
    found = re.fullmatch(r"(begin|end) +([a-z][a-z_ ]*)", text.lower())
    if not found:
        return "", ""
    name = " ".join(found[2].replace("_", " ").split())
    return found[1], SYNONYMS.get(name, name)


def _statements(text: str, file: str, numbered: bool) -> Iterator[Line]:
    """The lines that say something, without comments, and joined where one ends in a backslash."""
    held, first = "", 0
    for number, raw in enumerate([*text.split("\n"), ""], start=1):
        part = raw.partition("#")[0].rstrip()
        first = first or number
        if part.endswith("\\"):
            held += part[:-1]
            continue
        if statement := " ".join(plain(held + part).partition("#")[0].split()):
            yield Line(statement, first if numbered else 0, file)
        held, first = "", 0
