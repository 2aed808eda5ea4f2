"""From text to a libSBML document that is safe to read and holds nothing that webng would have to ignore."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from webng.errors import InputError
from webng.model.formulas.formula import MAX_DEPTH, NUMBER
from webng.model.text import listed

SUFFIXES = (".xml", ".sbml")
MOST_BYTES = 50_000_000
MOST_ARGUMENTS = 5_000
"""libSBML nests the arguments of a sum, and overflows its stack on too many."""
HARMLESS = {*range(10401, 10405), *range(10801, 10806), *range(99401, 99408), 10309, 20203, 21103, 21123}
"""libSBML's numbers for faults in annotations, notes and SBO terms, and for empty lists."""
PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ required")
VALUE = re.compile(rf"[-+]?(?:{NUMBER.pattern}|INF)|NaN")


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def check_size(size: int, file: str, most: int = MOST_BYTES) -> None:
    if size > most:
        raise InputError(f"{file} is larger than the limit of {most / 1e6:g} MB. Remove its notes, or make it smaller.")


def read_document(text: str, file: str) -> Any:
    """The caller must keep the document for as long as it uses any part of it."""
    check_size(len(text), file)
    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    _Scan(file).run(text)
    import libsbml

    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in map(document.getError, range(document.getNumErrors())):
        serious = error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getPackage() in ("", "core")
        if serious and error.getErrorId() not in HARMLESS:
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            detail = error.getShortMessage() if detail.startswith("Reference:") else detail
            raise InputError(f"{file}, line {error.getLine()}: this is not valid SBML. {detail[:400]}")
    if document.getModel() is None:
        raise InputError(f"{file} is SBML with no <model> in it. Export the model again.")
    _refuse_unsupported(document.getModel(), file)
    return document


def _refuse_unsupported(model: Any, file: str) -> None:
    if driven := [rule.getVariable() for rule in model.getListOfRules() if rule.isRate()]:
        raise InputError(
            f"{file} has a rate rule for {listed(driven, 5)}. A rate rule is a differential equation, with no "
            "molecules to count. Write it as reactions that make and remove a species."
        )
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise InputError(
                f"{file} has an algebraic rule, 0 = {rule.getFormula()[:80]}, which webng cannot solve. "
                "Write it as an assignment rule."
            )
    if fast := [each.getId() for each in model.getListOfReactions() if each.isSetFast() and each.getFast()]:
        raise InputError(
            f'{file} has fast reactions ({listed(fast, 5)}), which stand for an equilibrium. Set fast="false", '
            "and give them their true rates."
        )


class _Scan:
    """One quick pass before libSBML sees the text. With no DOCTYPE, there is nothing to fetch or to expand."""

    def __init__(self, file: str) -> None:
        self._file, self._text = file, ""
        self._open: list[str] = []
        self._children, self._below = [0], [0]
        """For each open element, its children so far, and the most arguments on a way down through them."""
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, self._doctype

    def run(self, text: str) -> None:
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            raise self._fault(
                f"this is not well-formed XML ({expat.ErrorString(error.code)}). Mend it, or export the model again."
            ) from None

    def _fault(self, message: str) -> InputError:
        return InputError(f"{self._file}, line {self._parser.CurrentLineNumber}: {message}")

    def _doctype(self, *_: object) -> None:
        raise self._fault("webng reads no DOCTYPE, since its entities can include other files. Remove it.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self._open:
            self._check_root(tag, attributes)
        self._children[-1] += 1
        if len(self._open) >= MAX_DEPTH:
            raise self._fault(f"elements are nested deeper than the limit of {MAX_DEPTH}. Write this more simply.")
        self._open.append(tag)
        self._children.append(0)
        self._below.append(0)
        self._text = f"{self._text} " if tag == "sep" else ""

    def _check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise self._fault(f"this is XML, but its top element is <{tag}> and not <sbml>. Export the model as SBML.")
        if attributes.get("level", "").strip() == "1":
            raise self._fault("this is SBML level 1, and webng reads levels 2 and 3. Convert it, with libSBML say.")
        for name, value in attributes.items():
            if name.endswith(" required") and value.strip() in ("true", "1"):
                package = found[1] if (found := PACKAGE.fullmatch(name)) else name.split()[0]
                mend = "Flatten the model, with libSBML say." if package == "comp" else "Export it as core SBML."
                raise self._fault(f"the model requires the SBML package {package}, which webng does not read. {mend}")

    def _characters(self, text: str) -> None:
        if self._open and self._open[-1] == "cn":
            self._text += text

    def _end(self, _: str) -> None:
        tag = self._open.pop()
        arguments = self._children.pop() * (tag in ("apply", "piecewise", "lambda")) + self._below.pop()
        if arguments > MOST_ARGUMENTS:
            raise self._fault(f"nested operators have more than the limit of {MOST_ARGUMENTS:,} arguments. Split them.")
        self._below[-1] = max(self._below[-1], arguments)
        if tag == "cn" and not {"annotation", "notes"} & set(self._open):  # libSBML would read 1,5 as 1
            parts = self._text.split()
            if len(parts) not in (1, 2) or not all(map(VALUE.fullmatch, parts)):
                raise self._fault(f"`{self._text.strip()[:40]}` is not a number. Write it like 1500.25 or 1.5e-3.")
