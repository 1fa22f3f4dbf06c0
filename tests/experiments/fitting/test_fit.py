"""A file of made-up records with known parameters, through to the text for an experiment."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import experiments.cli.fit  # noqa: F401  (adds the command)
from experiments import fit
from experiments.cli.app import app
from sim import InputError, Scenario

SHAPE, SCALE, EFFECT = 2.5, 1000, 0.7
PART = 'pump "$A$.1"'


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Censored, with late entry: units that failed before their entry are never seen."""
    random, size = np.random.default_rng(0), 1500
    wet = random.random(size) < 0.5
    lives = SCALE * random.weibull(SHAPE, size) * np.exp(-EFFECT * wet / SHAPE)
    entry = random.uniform(0, 900, size) * (random.random(size) < 0.7)
    ends = entry + random.uniform(100, 1200, size)
    table = {"Part": PART, "Time (h)": np.minimum(lives, ends), "Failed": lives < ends}
    path = tmp_path_factory.mktemp("fit") / "log.csv"
    pd.DataFrame(table | {"Entry (h)": entry, "=Wet": wet})[lives > entry].to_csv(path, index=False)
    return fit(path, covariates=["=Wet"], confidence=0.999, out=path.parent / "out")


def pasted(text):
    keys = tomllib.loads(text)["scenario"]
    (name,) = keys["parts"]
    keys["parts"][name]["stock"] = "inf"
    return Scenario({**keys, "time_unit": "day", "sites": {"base": {"systems": 1}}}).part(name)


def test_known_parameters_are_recovered_from_censored_and_truncated_records(fitted):
    widths = (0.7, 170, 0.6)
    for row, truth, width in zip(
        fitted.hazards.itertuples(), (SHAPE, SCALE, EFFECT), widths, strict=True
    ):
        assert row.low < truth < row.high < row.low + width
    assert fitted.ranking["distribution"].iloc[[0, -1]].tolist() == ["weibull", "exponential"]


def test_the_text_pastes_into_an_experiment_with_another_time_unit(fitted):
    assert list(tomllib.loads(fitted.text)["scenario"]["parts"]) == [PART]
    assert 24 * pasted(fitted.text).mean_life == pytest.approx(fitted.ranking["mean_life"][0], 1e-4)
    header, *_, typical = fitted.text.splitlines()
    dry = pasted(f"{header}\n{typical.removeprefix('# ')}").life
    assert [dry.shape, 24 * dry.scale] == pytest.approx(fitted.hazards["estimate"][:2], 1e-4)


def test_the_folder_has_the_tables_with_names_kept_as_text(fitted):
    assert (fitted.folder / "life.toml").read_text(encoding="utf-8") == fitted.text
    assert "coefficient,'=Wet," in (fitted.folder / "hazards.csv").read_text(encoding="utf-8")
    assert (fitted.folder / "figures" / "probability.png").stat().st_size
    assert fitted.figures["probability"].axes[0].get_xlabel() == "age (hours)"


@pytest.fixture
def small(tmp_path):
    path = tmp_path / "small.csv"
    path.write_text("Hours,failed,entry (h)\n2,1,\n9,1,\n30,1,1\n70,1,\n200,1,\n90,0,40\n")
    return path


def test_the_command_gives_exposure_over_failures_as_the_exponential_mean(small):
    out = small.parent / "out"
    result = CliRunner().invoke(
        app, ["fit", str(small), "--column", "Hours=time", "--out", str(out)]
    )
    assert result.exit_code == 0
    assert f'mtbf = "{(2 + 9 + 29 + 70 + 200 + 50) // 5} hours"' in result.output
    assert "With only 5 failures" in result.output


def test_the_command_words_a_mend_as_its_own_option(small):
    result = CliRunner().invoke(app, ["fit", str(small)])
    assert 'Set --column "Its header=time"' in str(result.exception)


def test_a_folder_with_other_files_is_left_alone(small):
    with pytest.raises(InputError, match="holds other files"):
        fit(small, columns={"Hours": "time"}, out=small.parent)
    assert [file.name for file in small.parent.iterdir()] == ["small.csv"]


def test_too_few_failures_get_a_clear_message(tmp_path):
    (tmp_path / "few.csv").write_text("time,failed\n1,yes\n2,yes\n3,no\n")
    with pytest.raises(InputError, match=r"few\.csv: too few failures: 2 among 3 records"):
        fit(tmp_path / "few.csv")
