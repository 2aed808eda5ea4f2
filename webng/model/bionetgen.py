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

from webng.errors import InputError

MAX_SECONDS = 600
WHEEL_FOLDERS = {"Linux": "bng-linux", "Darwin": "bng-mac", "Windows": "bng-win"}
GUARD = """
package GrowthGuard;
INIT {
    my $add = SpeciesList->can("add") or return;
    *SpeciesList::add = sub {
        my ($list, $graph) = @_;
        my (%%copies, $most);
        for (@{$graph->Molecules}) { my $n = ++$copies{$_->Name}; $most = $n if $n > $most }
        my $seeding = !@{$BNGModel::GLOBAL_MODEL->RxnRules};
        $GrowthGuard::seeded = $most if $seeding and $most > $GrowthGuard::seeded;
        die "LIMIT species\\n" if @{$list->Array} >= %d;
        die "LIMIT copies\\n" if $most > %d and $most > $GrowthGuard::seeded;
        goto &$add;
    };
}
1;
"""
"""Stops BNG2.pl at the first species past a limit, where it would go on to the end of the round."""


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


def run_bng2(bngl: str, max_species: int, max_copies: int) -> Expansion:
    """Run BNG2.pl on text that webng wrote. Meeting a limit leaves `LIMIT kind` in the log."""
    if not (perl := shutil.which("perl")):
        raise InputError(
            "BioNetGen needs Perl to expand a model, and there is no `perl` on the PATH. Install it "
            "(`apt install perl` or `conda install perl`), or give webng a .net file, which needs none."
        )
    home = find_bionetgen()
    with tempfile.TemporaryDirectory(prefix="webng-") as folder:
        Path(folder, "model.bngl").write_text(bngl, encoding="ascii")
        Path(folder, "GrowthGuard.pm").write_text(GUARD % (max_species, max_copies))
        try:
            done = subprocess.run(
                [perl, "-I.", "-MGrowthGuard", home / "BNG2.pl", "model.bngl"],
                cwd=folder,
                env=os.environ | {"BNGPATH": str(home), "LC_ALL": "C", "PERL_HASH_SEED": "0"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return Expansion("", "LIMIT time")
        net = Path(folder, "model.net")
        made = done.returncode == 0 and net.exists()
        return Expansion(
            net.read_text(errors="replace") if made else "", done.stdout.decode(errors="replace")
        )
