"""From Antimony to SBML, by libAntimony in a process of its own, which may crash or be stopped."""

from __future__ import annotations

import importlib.util
import itertools
import json
import re
import subprocess
import sys

from webng.errors import InputError
from webng.model.formulas.formula import MAX_DEPTH, NAME, NUMBER
from webng.model.sbml.document import check_size

SUFFIXES = (".ant", ".antimony")
MOST_BYTES = 2_000_000
MOST_SECONDS = 20
DISARMED = "import_is_refused"
TOKEN = re.compile(f"{NUMBER.pattern}|{NAME.pattern}")
SCRIPT = """
import json, sys
import antimony
if antimony.loadAntimonyString(json.load(sys.stdin)) < 0:
    answer = {"error": antimony.getLastError()}
else:
    answer = {"sbml": antimony.getSBMLString(antimony.getMainModuleName()), "error": antimony.getLastError()}
print("\\n" + json.dumps(answer))
"""


def antimony_to_sbml(text: str, file: str) -> str:
    """The main model, with its submodels written out."""
    check_size(len(text), file, MOST_BYTES)
    depths = itertools.accumulate(1 if each == "(" else -1 for each in re.findall("[()]", text))
    if max(depths, default=0) > MAX_DEPTH:
        raise InputError(f"{file} has brackets nested deeper than the limit of {MAX_DEPTH}. Write it more simply.")
    if importlib.util.find_spec("antimony") is None:
        raise InputError(f"{file} is Antimony, which needs one more package: pip install 'webng[antimony]'.")
    # In a comment or a string the new word is harmless. As a statement it is a syntax error, and opens no file.
    disarmed = TOKEN.sub(lambda word: DISARMED if word[0].lower() == "import" else word[0], text)
    answer = _translate(disarmed + "\n", file)
    if answer.get("sbml"):
        return answer["sbml"]
    if found := re.search(r'(?m)(?:^|;)[ \t]*(import\s*"[^"\n]*")', text):
        raise InputError(f"webng does not follow {found[1]} in {file} to another file. Paste that file's text in.")
    detail = " ".join(answer["error"].replace(DISARMED, "import").split())
    raise InputError(f"{file} is not valid Antimony: {detail.removeprefix('Error in model string, ')[:400]}")


def _translate(text: str, file: str) -> dict[str, str]:
    command = [sys.executable, "-P", "-c", SCRIPT]
    try:
        done = subprocess.run(command, input=json.dumps(text).encode(), capture_output=True, timeout=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"Reading {file} passed the limit of {MOST_SECONDS} s. Make the model smaller.") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise InputError(f"libAntimony failed on {file} ({cause[:200]}). Simplify the model, or export it as SBML.")
    return dict(json.loads(done.stdout.splitlines()[-1]))
