"""Finding BioNetGen's programs, and running BNG2.pl within limits."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from webng.errors import InputError, WebngError
from webng.model.bngl.hooks import GROWTH_GUARD, RULE_FACTORS
from webng.signals import shielded_children

WHEEL_FOLDERS = {"Linux": "bng-linux", "Darwin": "bng-mac", "Windows": "bng-win"}


class Growth(NamedTuple):
    """How far a network may grow. Copies are of one molecule in one complex, and seconds are of CPU time."""

    species: int = 5_000
    seconds: int = 300
    copies: int = 12
    suspect_copies: int = 4
    suspect_seconds: int = 10
    """Matching a branched polymer takes factorial time, so it would never get as far as `copies`."""


@dataclass(frozen=True)
class Expansion:
    net_text: str
    """Empty if BNG2.pl failed."""
    log: str


def find_bionetgen() -> Path:
    """The folder of BNG2.pl: that of BNGPATH, or else the one that PySB finds.

    Importing PySB takes seconds. Unless it is loaded already, the `bionetgen` wheel that it would find is
    tried first.
    """
    if setting := os.environ.get("BNGPATH"):
        folder = Path(setting).parent if os.path.isfile(setting) else Path(setting)
        if not os.path.isfile(folder / "BNG2.pl"):
            raise InputError(
                f"BNGPATH is set to {setting}, which holds no BNG2.pl. Point it at BioNetGen's folder, or "
                "unset it to use the BioNetGen that was installed with webng."
            )
        return folder.absolute()
    if "pysb" not in sys.modules and (wheel := find_spec("bionetgen")) and wheel.origin:
        folder = Path(wheel.origin).parent / WHEEL_FOLDERS.get(platform.system(), "")
        if (folder / "BNG2.pl").is_file():
            return folder
    try:
        from pysb.pathfinder import get_path

        return Path(get_path("bng")).resolve().parent
    except Exception:  # PySB raises nothing narrower
        raise InputError("BioNetGen was not found. Run `pip install bionetgen`, or set BNGPATH.") from None


def find_run_network() -> Path:
    folder = find_bionetgen() / "bin"
    if not (program := shutil.which("run_network", path=folder)):
        raise InputError(f"BioNetGen's run_network is missing from {folder}. Reinstall BioNetGen.")
    return Path(program)


def run_bng2(bngl: str, growth: Growth) -> Expansion:
    """Run BNG2.pl on text that webng wrote. Meeting a limit leaves `LIMIT kind` in the log."""
    if not (perl := shutil.which("perl")):
        raise InputError(
            "BioNetGen needs Perl to expand a model, and there is no `perl` on the PATH. Install it "
            "(`apt install perl` or `conda install perl`), or give webng a .net file, which needs none."
        )
    home = find_bionetgen()
    with tempfile.TemporaryDirectory(prefix="webng-") as folder:
        Path(folder, "model.bngl").write_text(bngl, encoding="ascii")
        Path(folder, "GrowthGuard.pm").write_text(GROWTH_GUARD % (tuple(growth),))
        Path(folder, "RuleFactors.pm").write_text(RULE_FACTORS)
        with shielded_children():
            done = subprocess.run(
                [perl, "-I.", "-MGrowthGuard", "-MRuleFactors", home / "BNG2.pl", "model.bngl"],
                cwd=folder,
                env=os.environ | {"BNGPATH": str(home), "LC_ALL": "C", "PERL_HASH_SEED": "0"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        if done.returncode < 0:
            raise WebngError(
                f"BioNetGen was killed by signal {-done.returncode} while it expanded the model. Check the "
                "limits on memory and CPU time, and try again."
            )
        net = Path(folder, "model.net")
        made = done.returncode == 0 and net.exists()
        return Expansion(net.read_text(errors="replace") if made else "", done.stdout.decode(errors="replace"))
