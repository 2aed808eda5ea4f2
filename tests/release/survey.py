"""Use webng as a user's program would, and list what it offers, one fact a line.

`python tests/release/survey.py FOLDER` writes the lists of a new release into FOLDER.
"""

import contextlib
import dataclasses
import inspect
import json
import numbers
import os
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner

import webng
import webng.cli

MODEL = """\
begin parameters
  flip 0.03
end parameters
begin species
  1 On() 1
  2 Off() 0
  3 X() 12
end species
begin reactions
  1 1 2 flip
  2 2 1 flip
  3 1 1,3 12
  4 3 0 1
end reactions
begin groups
  1 x 3
  2 off 2
end groups
"""
"""A gene that flips often enough for the shortest run to give every answer."""
HIGH, LOW = "x >= 12 and off == 0", "x <= 1 and off == 1"
TINY = {"tau": 1.0, "replicas": 32, "explore": 8, "iterations": 64, "ensembles": 4, "seed": 1, "threads": 1}
SETTINGS = {
    "run": {"bins": 12, "coords": ["x", "off"], "engine": "direct", "metric": "scaled", "max_time": "10m"},
    "switched off": {"bins": 6, "learn": False, "reweight": False, "forks": False, "metric": "euclidean"},
    "moving": {"bins": 6, "moving": True, "precision": 0.5, "engine": "auto"},
    "edges": {"edges": {"x": [2, 5, 9]}},
    "centres": {"coords": ["x"], "centres": [[1], [6], [12]]},
    "bin_function": {"coords": ["x"], "bins": 4, "bin_function": lambda rows: np.minimum(rows[:, 0] // 4, 3)},
}
"""Every sampling setting, in groups that go together."""
QUIET = {"report": False, "progress": False}
CONSTRUCTORS = ("of", "judged")
"""Class methods by which webng makes a result from its own inner objects."""
KINDS = {
    "flag": bool | np.bool_,
    "number": numbers.Real,
    "text": str,
    "path": Path,
    "array": np.ndarray,
    "mapping": Mapping,
    "list": list | tuple,
}


class Survey:
    """The facts by topic. `demands` are what a caller must supply, and may only shrink; the rest may only grow."""

    def __init__(self):
        self.facts = defaultdict(set)

    def signature(self, name, function):
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                continue
            self.facts["signatures"].add(f"{name} takes {each.name}")
            if each.kind is not each.KEYWORD_ONLY:
                self.facts["signatures"].add(f"{name} takes {each.name} at position {place}")
            if each.default is each.empty:
                self.facts["demands"].add(f"{name} needs {each.name}")
            elif each.default is not None:
                self.facts["signatures"].add(f"{name} takes {each.name} = {each.default!r}")

    def value(self, topic, name, value):
        """A value's kind, and all that can be reached from it. An item of a list is written []."""
        self.facts[topic].add(name)
        kind = next((kind for kind, types in KINDS.items() if isinstance(value, types)), None)
        if isinstance(value, webng.Estimate) and name != "Estimate":
            kind = "estimate"
        if kind:
            self.facts[topic].add(f"{name} is {kind}")
        if re.search(r"\.settings$|to_json\(\)\[settings]$|(\[settings]|^settings of \w+)\[\w+]$", name):
            return  # settings are listed once for each mode, and no deeper than their keys
        if kind == "mapping":
            for key, item in value.items():
                self.value(topic, f"{name}[{key}]", item)
        elif inspect.isroutine(value):
            self.signature(name, value)
        elif kind == "list" and not hasattr(value, "_fields"):
            for item in value if not name.endswith("warnings") else ():
                self.value(topic, f"{name}[]", item)
        elif kind in (None, "list") and type(value).__module__.startswith("webng") and name.count(".") < 4:
            for attribute in dir(value):
                if (
                    not attribute.startswith("_")
                    and attribute not in CONSTRUCTORS
                    and (kind is None or attribute in value._fields)
                ):
                    self.value(topic, f"{name}.{attribute}", getattr(value, attribute))

    def result(self, name, result):
        self.value("results", name, result)
        if hasattr(result, "to_json"):
            self.value("json", f"{name}.to_json()", result.to_json())
        if isinstance(result, os.PathLike):
            self.facts["results"].add(f"{name} serves as a path")
        return result

    def names(self):
        for module in (webng, webng.figures):
            for name in module.__all__:
                member, full = getattr(module, name), f"{module.__name__}.{name}"
                self.facts["names"].add(full)
                if inspect.isfunction(member) or dataclasses.is_dataclass(member):
                    self.signature(full, member)
                elif inspect.isclass(member):
                    self.facts["names"] |= {f"{full} is a {base.__name__}" for base in member.__mro__[1:-2]}

    def flags(self, name, command):
        self.facts["flags"].add(name)
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        self.facts["flags"] |= {f"{name} takes argument {place}" for place in range(len(arguments))}
        for each in command.params:
            if each.required:
                what = f"argument {arguments.index(each)}" if each in arguments else max(each.opts, key=len)
                self.facts["demands"].add(f"{name} needs {what}")
            for flag in [*each.opts, *each.secondary_opts] if isinstance(each, click.Option) else ():
                self.facts["flags"].add(f"{name} {flag}" + " VALUE" * (0 if each.is_flag else each.nargs))
                self.facts["flags"] |= {f"{name} {flag} {choice}" for choice in getattr(each.type, "choices", ())}
                self.facts["flags"] |= {f"{name} {flag} may be repeated"} if each.multiple else set()
        for word, inner in getattr(command, "commands", {}).items():
            self.flags(f"{name} {word}", inner)

    def python(self):
        self.result("Estimate", webng.Estimate(2.0, 1.0, 3.0))
        self.value("results", "examples", webng.examples())
        self.value("results", "example", webng.example("schlogl"))
        run = self.result("run", webng.run("m.net", output="run.h5", **TINY, **SETTINGS["run"], **QUIET))
        rate = self.result("rate", webng.rate("m.net", source=HIGH, target=LOW, output="rate.h5", **TINY, **QUIET))
        self.result("reach", webng.reach("m.net", target=LOW, by=8, output="reach.h5", **TINY, **QUIET))
        self.result("open_run", stored := webng.open_run("run.h5"))
        for method in ("weights", "parents", "bins", "coordinates"):
            self.value("results", f"open_run.{method}()", getattr(stored, method)(iteration=1))
        models = {"analyze": webng.analyze("run.h5", 2), "exact": webng.exact("m.net", caps={"x": 35}, phenotypes=2)}
        for name, model in models.items():
            self.result(name, model)
            for method in ("mfpt", "paths", "committor", "net_flux"):
                self.value("results", f"{name}.{method}()", getattr(model, method)(0, 1))
            self.value("results", f"{name}.coarse_matrix()", model.coarse_matrix(1.0))
        self.value("results", "analyze.core_bins()", models["analyze"].core_bins(0))
        self.value("results", "analyze.implied_timescales()", models["analyze"].implied_timescales())
        self.result("validate", run.validate(2, names={}, paths=(0, 1), events=5e6, seed=1))
        self.result("exact(target)", webng.exact("m.net", caps={"x": 35}, source=HIGH, target=LOW))
        self.result("exact(by)", webng.exact("m.net", caps={"x": 35}, target=LOW, by=8))
        self.result("simulate", webng.simulate("m.net", t_end=400, runs=8, source=HIGH, target=LOW, seed=1, threads=1))
        self.result("info(model)", webng.info("m.net"))
        self.result("info(run)", webng.info("run.h5"))
        self.result("trace", webng.trace("run.h5"))
        self.result("export", webng.export("run.h5", format="npz"))
        self.result("report", webng.report(rate))

    def settings(self):
        """Each group is given to a real run, as keywords and in a settings file."""
        short = TINY | {"explore": 2, "iterations": 4}
        tables = f"from = 'high'\nto = 'low'\n[regions]\nhigh = '{HIGH}'\nlow = '{LOW}'\n[set]\nflip = 0.04\n[names]\n"
        for group in SETTINGS.values():
            given = short | group
            webng.rate("m.net", source=HIGH, target=LOW, output="set.h5", force=True, **given, **QUIET)
            self.facts["settings"] |= {f"{name} as a keyword" for name in given}
            if "bin_function" not in given:
                lines = [f"{name} = {json.dumps(value, separators=(',', ' = '))}\n" for name, value in given.items()]
                Path("settings.toml").write_text("".join(lines) + tables)
                webng.rate("m.net", config="settings.toml", output="set.h5", force=True, **QUIET)
                self.facts["settings"] |= {f"{name} in a file" for name in (*given, "from", "to", "regions", "set")}
        for mode in ("run", "rate", "reach"):
            self.value("settings", f"settings of {mode}", webng.open_run(f"{mode}.h5").settings)

    def commands(self, group):
        tiny = [f"--{name}={value}" for name, value in TINY.items()] + [
            "--bins=12",
            "--no-report",
            "--quiet",
            "--force",
        ]
        both, caps = ["--from", HIGH, "--to", LOW], "--max=x=35"
        lines = {
            "run": ["run", "m.net", *tiny],
            "rate": ["rate", "m.net", *both, *tiny],
            "reach": ["reach", "m.net", "--to", LOW, "--by=8", *tiny],
            "resume": ["resume", "rate.h5", "--iterations=4", "--threads=1", "--no-report", "--quiet"],
            "analyze": ["analyze", "run.h5", "--phenotypes=2", "--paths", "0", "1", "--lags", "--events=5e6"],
            "exact": ["exact", "m.net", caps, "--phenotypes=2", "--paths", "0", "1"],
            "exact --to": ["exact", "m.net", caps, *both],
            "exact --by": ["exact", "m.net", caps, "--to", LOW, "--by=8"],
            "simulate": ["simulate", "m.net", "--t-end=400", "--runs=8", "--seed=1", "--threads=1", *both],
            "info MODEL": ["info", "m.net"],
            "info RUN": ["info", "run.h5"],
            "trace": ["trace", "rate.h5", "--count=2"],
            "export": ["export", "run.h5", "--format=csv"],
            "report": ["report", "run.h5", "--phenotypes=2", "--cells=20", "--validate", "--events=5e6"],
        }
        for name, words in lines.items():
            done = CliRunner().invoke(group, [*words, "--json"], catch_exceptions=False)
            assert done.exit_code == 0, done.output
            self.value("json", f"webng {name} --json", json.loads(done.stdout))


def take_survey():
    """The facts of the webng that is imported, as sets by topic."""
    survey = Survey()
    group = next(each for each in vars(webng.cli).values() if isinstance(each, click.Group))
    survey.names()
    survey.flags("webng", group)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("m.net").write_text(MODEL)
        survey.python()
        survey.settings()
        survey.commands(group)
    return survey.facts


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    for topic, facts in take_survey().items():
        implied = {found[1] for fact in facts if (found := re.match("(.*?) (is|at position|=) ", fact))}
        Path(sys.argv[1], f"{topic}.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts - implied)))
