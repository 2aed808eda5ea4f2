from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithExamples(build_py):
    """Copies the example models into the package."""

    def run(self) -> None:
        super().run()
        self.copy_tree("bngl", str(Path(self.build_lib, "webng", "model", "example_files")))


setup(cmdclass={"build_py": BuildWithExamples})
