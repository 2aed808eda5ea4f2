#!/usr/bin/env python3
"""Reproduce Tse, Chu and Read (2018): ExMISA against the master equation, and the pluripotency network.

Each part prints Markdown tables, and leaves its run files and their HTML pages of figures in the output
folder. A run that is already there is resumed, so the script can be stopped and started again.
"""

import argparse
import time
from pathlib import Path

import webng

MODELS = Path(__file__).resolve().parent.parent / "bngl"
EXMISA, PLURIPOTENCY = MODELS / "exmisa.bngl", MODELS / "pluripotency.bngl"
FATES = {"config": MODELS / "pluripotency.toml", "source": "pluripotent", "target": "differentiated"}
NANOG = {"config": MODELS / "pluripotency.toml", "source": "nanog_high", "target": "nanog_low"}
LADDER = (10, 15, 20, 30, 50)
HIGH = 1000
"""A mean count above this is a gene that is on: the basal level is 100, and the active one 3,900."""


def table(header: list[str], rows: list[list[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join('not observed' if cell is None else str(cell) for cell in cells)} |")
    print(flush=True)


def paper_name(phenotype) -> str:
    on = {gene for gene, count in phenotype.mean.items() if count > HIGH}
    if "OCT4" in on:
        return "SC" if on & {"NANOG", "PBX1"} else "LN1"
    return {(True, True): "IM", (True, False): "PE", (False, True): "TE"}.get(("GATA6" in on, "CDX2" in on), "LN2")


class Study:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        options.output.mkdir(parents=True, exist_ok=True)

    def sample(self, command, name: str, model: Path, seed: int = 1, **given):
        path, began = self.options.output / f"{name}.h5", time.process_time()
        common = {"threads": self.options.threads, "report": self.options.report}
        if path.exists():
            result = webng.resume(path, **common)
        else:
            result = command(model, output=path, seed=seed, iterations=self.options.iterations, **common, **given)
        verdict = "converged" if result.converged else "NOT converged"
        print(f"{name}: {verdict}; simulated time {result.simulated_time:.2g}; {time.process_time() - began:.0f} CPU s")
        print(*(f"- {warning}" for warning in result.warnings), "", sep="\n", flush=True)
        return result

    def conventional(self, f: float, duration: float, regions: dict):
        given = {"t_end": duration / 4, "runs": 4, "seed": 1, "threads": self.options.threads}
        return webng.simulate(PLURIPOTENCY, parameters={"f": f}, **given, **regions)

    def exmisa(self) -> None:
        sampled, exact = self.sample(webng.run, "exmisa", EXMISA), webng.exact(EXMISA, caps={"a": 41, "b": 41})
        rows = [
            [f"Timescale {n}", *pair]
            for n, pair in enumerate(zip(sampled.timescales, exact.timescales, strict=False), 1)
        ]
        ours = {each.name: each.probability for each in sampled.phenotypes}
        rows += [[f"P({each.name})", ours.get(each.name), each.probability] for each in exact.phenotypes]
        spheres = {"source": "lo/hi", "target": "hi/lo"}
        solved = webng.exact(EXMISA, caps={"a": 41, "b": 41}, config=MODELS / "exmisa-paper.toml", **spheres)
        rate = self.sample(webng.rate, "exmisa-rate", EXMISA, source=solved.source, target=solved.target)
        table(
            ["ExMISA", "webng", "Exact"],
            [*rows, ["MFPT between basin centres", rate.mfpt_forward, solved.mfpt_forward]],
        )

    def landscape(self, name: str, f: float) -> None:
        model = self.sample(webng.run, name, PLURIPOTENCY, parameters={"f": f}).model
        if model is None:
            return
        table(["Timescale", "webng"], [list(pair) for pair in enumerate(model.timescales, 1)])
        names = {each.name: paper_name(each) for each in model.phenotypes}
        rows = [[names[each.name], each.probability, *map(round, each.mean.values())] for each in model.phenotypes]
        table(["Phenotype", "Probability", *model.phenotypes[0].mean], rows)
        ours = {theirs: name for name, theirs in names.items()}
        rows = []
        for start, end in (("SC", "TE"), ("TE", "SC"), ("SC", "LN1"), ("LN1", "SC")):
            if start in ours and end in ours:
                paths = model.paths(ours[start], ours[end])[:3]
                listed = "; ".join(f"{', '.join(map(names.get, path.states))} ({path.share:.0%})" for path in paths)
                rate = model.rates[model.index(ours[start]), model.index(ours[end])]
                direct = f"{1 / rate:.3g}" if rate else None
                rows.append([f"{start} to {end}", model.mfpt(ours[start], ours[end]), direct, listed])
        table(["Transition", "MFPT", "1 / direct rate", "Leading paths"], rows)

    def fates(self, name: str, values: tuple[int, ...]) -> None:
        options = self.options
        given = {"threads": options.threads, "report": options.report, "iterations": options.iterations}
        print(webng.scan(PLURIPOTENCY, {"f": values}, output=options.output / name, seed=1, **FATES, **given), "\n")

    def set1(self) -> None:
        self.landscape("set1", 10)
        self.fates("set1-fates", (10,))

    def set2(self) -> None:
        result = self.sample(webng.rate, "set2-nanog", PLURIPOTENCY, parameters={"f": 50}, **NANOG)
        found = {"rate": result, "Conventional": self.conventional(50, self.options.direct_time / 20, NANOG)}
        rows = [[method, each.mfpt_forward, each.mfpt_backward] for method, each in found.items()]
        table(["NANOG", "High to low", "Low to high"], rows)
        self.landscape("set2", 50)

    def ladder(self) -> None:
        self.fates("ladder", LADDER)

    def direct(self) -> None:
        """f = 12, by the weighted ensemble and by conventional simulation."""
        self.fates("direct-fates", (12,))
        result = self.conventional(12, self.options.direct_time, FATES)
        table(["Conventional, P to D", "D to P"], [[result.mfpt_forward, result.mfpt_backward]])


def main() -> None:
    parts = ["exmisa", "set1", "set2", "ladder", "direct"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("-o", "--output", type=Path, default=Path("results"))
    parser.add_argument("--iterations", type=int, help="measuring iterations of each run, to bound its cost")
    parser.add_argument("--direct-time", type=float, default=1e8, help="time to simulate conventionally at f = 12")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--no-report", dest="report", action="store_false")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    for part in options.parts:
        getattr(Study(options), part)()


if __name__ == "__main__":
    main()
