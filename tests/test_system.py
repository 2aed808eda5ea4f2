import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "use",
    [
        "from webng.cli import main; main()",
        "try: webng.run('model.bngl')\nexcept webng.InputError as error: print(error, file=sys.stderr); sys.exit(2)",
    ],
)
def test_a_system_without_fcntl_is_told_what_is_supported(use):
    code = f"import sys; sys.modules['fcntl'] = None; import webng\n{use}"
    done = subprocess.run([sys.executable, "-c", code, "run", "model.bngl"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "Windows Subsystem for Linux" in done.stderr
    assert len(done.stderr.splitlines()) == 1
