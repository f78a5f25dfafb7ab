import numpy as np
import pandas as pd
import pytest

from medgp.bedside.explanations import causes
from medgp.bedside.readings import Result
from medgp.bedside.review import Review, risks
from medgp.bedside.what_if import checked_trial, responses, with_trials
from medgp.dashboard.pages.demo import tour
from medgp.errors import MedGPError
from medgp.model.prior_file import load_prior
from medgp.monitor import Monitor
from medgp.records import Record
from medgp.records.simulated.ward import simulated_ward


@pytest.fixture(scope="module")
def prior():
    return load_prior("default")


@pytest.fixture(scope="module")
def bleed():
    return simulated_ward()[tour.PATIENT]


def review_of(prior, record):
    return Review(Monitor(prior, record), record)


def potassium(values):
    return Record("a", ("Potassium",), 6.0 * np.arange(len(values)), [0] * len(values), values)


def test_a_jump_is_a_surprise_once_it_is_known_and_a_first_value_never_is(prior):
    review = review_of(prior, potassium([4.0, 4.1, 4.0, 4.1, 4.0, 8.5]))
    assert review.surprises(29).empty
    assert review.surprises(30)["value"].tolist() == [8.5]
    assert review_of(prior, potassium([8.5])).surprises(0).empty


def test_the_score_of_one_covariate_is_its_error_ratio_and_coverage(prior):
    review = review_of(prior, potassium([4.0, 4.4, 3.9, 8.5, 4.2]))
    rows = review.monitor.replay().iloc[1:4]
    first, score = review.scores([0, 18])
    assert first.values == 0
    assert score.values == 3
    assert score.ratio == pytest.approx(
        (rows.value - rows.forecast).abs().sum() / (0.4 + 0.5 + 4.6)
    )
    assert score.coverage == pytest.approx(2 / 3)


def test_a_constant_series_has_no_ratio_to_claim(prior):
    (score,) = review_of(prior, potassium([4.0, 4.0])).scores([6])
    assert "no value has changed yet" in str(score)


def test_nothing_at_a_moment_depends_on_later_values(prior, bleed):
    whole, cut = review_of(prior, bleed), review_of(prior, bleed.until(40))
    pd.testing.assert_frame_equal(whole.known(40), cut.results)
    pd.testing.assert_frame_equal(whole.estimates(40, 12), cut.estimates(40, 12))
    assert str(whole.scores([40])[0]) == str(cut.scores([40])[0])
    chances = [
        list(map(str, risks(r.monitor, r.latest(40).values(), 40, 12))) for r in (whole, cut)
    ]
    assert chances[0] == chances[1]


def test_the_export_holds_the_past_then_the_forecast(prior, bleed):
    table = review_of(prior, bleed).estimates(40, 12)
    past, ahead = table[table.time <= 40], table[table.time > 40]
    assert past.value.tolist() == bleed.until(40).value.tolist()
    assert len(ahead) == 12 * 24
    assert ahead.value.isna().all()
    assert (ahead.forecast_low <= ahead.forecast_high).all()


def test_the_draws_add_up_to_the_estimate(prior, bleed):
    monitor = Monitor(prior, bleed)
    explanation = monitor.explain("Hgb", 20, at=14)
    draws = causes(explanation, prior.catalogue, "Hgb", 1000)
    shown = monitor.forecast(6, at=14, covariates=["Hgb"], rounded=False)["estimate"].iloc[-1]
    assert explanation.baseline + sum(draw.effect for draw in draws) == pytest.approx(shown)
    assert sum(len(draw.values) for draw in draws) == len(bleed.until(14))
    assert draws[0].label.startswith("Hgb ")


def test_a_trial_moves_related_forecasts_and_leaves_the_record(prior, bleed):
    monitor = Monitor(prior, bleed)
    before = monitor.replay()
    moves = responses(monitor, with_trials(monitor, [Result(25.9, "Hgb", 7.0)]), 26, 12)
    moves = moves.set_index("covariate")
    assert moves.index[0] in ("Hgb", "Hct", "RBC")
    assert moves.loc["Hct", "after"] < moves.loc["Hct", "before"]
    pd.testing.assert_frame_equal(monitor.replay(), before)


@pytest.mark.parametrize(("value", "cause"), [(None, "Enter a value"), (54, "from 1 to 12 mEq/L")])
def test_an_impossible_trial_is_refused(prior, value, cause):
    with pytest.raises(MedGPError, match=cause):
        checked_trial(prior.catalogue["Potassium"], 0, value)


@pytest.mark.parametrize("name", ["default", "paper"])
def test_the_tour_quotes_the_model(name, bleed):
    review = tour.begin(load_prior(name), simulated_ward())
    stops = tour.stops(review)
    assert [stop.at for stop in stops] == sorted(stop.at for stop in stops)
    warning = next(stop for stop in stops if stop.title == "How likely is trouble?")
    known = Monitor(review.monitor.prior, bleed.until(warning.at))
    assert f"{known.risk('Hgb', below=tour.LIMIT, horizon=12, at=warning.at):.0%}" in warning.text
