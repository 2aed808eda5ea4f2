"""The calibration's questions and verdicts. Its solver shares no code with `exact`, so each checks the other."""

import json

import pytest
from random_models import draw, judge, write

import webng


@pytest.mark.parametrize("family", ["autocatalysis", "nucleosomes", "epidemic", "hidden_driver", "three_levels"])
def test_the_written_model_has_the_stated_answer(family, tmp_path):
    (question,) = draw(5, 1, [family])
    write([question], tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())[question.key]
    flags = dict(zip(expected["words"][1::2], expected["words"][2::2], strict=True))
    by = float(flags["--by"]) if "--by" in flags else None
    model = tmp_path / f"{question.name}.bngl"
    result = webng.exact(model, source=flags.get("--from"), target=flags.get("--to"), by=by)
    for key in expected.keys() - {"words", "phenotypes"}:
        found = [each.value for each in result.timescales] if key == "timescales" else getattr(result, key).value
        assert found == pytest.approx(expected[key], rel=1e-4, abs=0)


def test_a_larger_draw_begins_with_the_smaller_one():
    families = ["hill_switch", "broad_peak"]
    assert list(draw(3, 3, families))[:2] == list(draw(3, 2, families)) != list(draw(4, 2, families))


@pytest.mark.parametrize(
    ("value", "phenotypes", "converged", "word", "covered"),
    [
        (105, 2, True, "ok", [True]),
        (115, 2, True, "ok", [False]),
        (125, 2, True, "WRONG", [False]),
        (80, 2, True, "WRONG", [False]),
        (100, 3, True, "WRONG", [True]),
        (None, 2, True, "WRONG", []),
        (125, 2, False, "OPEN", []),
    ],
)
def test_verdicts(value, phenotypes, converged, word, covered):
    timescales = [{"value": value, "low": value / 1.1, "high": value * 1.1}] if value else []
    result = {"timescales": timescales, "phenotypes": [{}] * phenotypes, "converged": converged, "warnings": []}
    verdict = judge(result, {"words": ["run"], "timescales": [100], "phenotypes": 2})
    assert (verdict.word, verdict.covered) == (word, covered)


@pytest.mark.parametrize("family", ["hill_switch", "nucleosomes", "epidemic", "broad_peak"])
def test_the_sampler_answers_with_no_sampling_flags(family, sample, tmp_path):
    (question,) = draw(11, 1, [family])
    write([question], tmp_path)
    mode, *words = question.expected["words"]
    flags = dict(zip(words[::2], words[1::2], strict=True))
    given = {"source": flags.get("--from"), "target": flags.get("--to"), "by": float(flags.get("--by", 0))}
    result = sample(mode, tmp_path / f"{question.name}.bngl", **{name: each for name, each in given.items() if each})
    verdict = judge(result.to_json(), question.expected)
    assert verdict.word == "ok", verdict.details
    assert result.precision < 0.11
