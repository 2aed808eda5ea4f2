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

from webng.errors import InputError

WHEEL_FOLDERS = {"Linux": "bng-linux", "Darwin": "bng-mac", "Windows": "bng-win"}
GUARD = """
package GrowthGuard;
my ($max_species, $max_seconds, $max_copies, $suspect_copies, $suspect_seconds) = %r;
my ($seeded, $largest, $parent) = (0, 0, getppid);
sub stop { print "\\nLIMIT @_\\n"; exit 3 }
INIT {
    my $add = SpeciesList->can("add");
    *SpeciesList::add = sub {
        my ($list, $graph) = @_;
        my ($most, %%copies) = (0);
        for (@{$graph->Molecules}) { my $n = ++$copies{$_->Name}; $most = $n if $n > $most }
        $seeded = $most if $most > $seeded and !@{$BNGModel::GLOBAL_MODEL->RxnRules};
        $largest = $most if $most > $seeded and $most > $largest;
        stop "species" if @{$list->Array} >= $max_species;
        stop "copies" if $largest > $max_copies;
        goto &$add;
    };
    $SIG{ALRM} = sub {
        stop "seconds" if (times)[0] > $max_seconds or getppid != $parent;
        stop "suspect" if (times)[0] > $suspect_seconds and $largest > $suspect_copies;
        alarm 1;
    };
    alarm 1;
}
1;
"""
"""Stops BNG2.pl as soon as it passes a limit, or loses its parent. One round of its own can take days."""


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
        Path(folder, "GrowthGuard.pm").write_text(GUARD % (tuple(growth),))
        done = subprocess.run(
            [perl, "-I.", "-MGrowthGuard", home / "BNG2.pl", "model.bngl"],
            cwd=folder,
            env=os.environ | {"BNGPATH": str(home), "LC_ALL": "C", "PERL_HASH_SEED": "0"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        net = Path(folder, "model.net")
        made = done.returncode == 0 and net.exists()
        return Expansion(net.read_text(errors="replace") if made else "", done.stdout.decode(errors="replace"))
