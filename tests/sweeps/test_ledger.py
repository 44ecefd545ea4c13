from hypothesis import given
from hypothesis import strategies as st

from sionna_squint import load_sweep
from sionna_squint.sweeps.ledger import Ledger
from sionna_squint.sweeps.settings import Settings
from tests.sweeps.cases import SAMPLE, fake_outcome

SETTINGS = Settings.from_json(load_sweep(SAMPLE).settings | {"max_draws": 390})


def run(width, pick):
    ledger, running, finished = Ledger(SETTINGS), [], []
    while not ledger.finished:
        while len(running) < width and (claim := ledger.claim()):
            running.append(claim)
        point, unit = running.pop(pick(len(running)))
        draws = SETTINGS.budget.draws_in(unit)
        finished.append(fake_outcome(point, unit, draws, SETTINGS.points[point].ebno_db))
        ledger.points[point].add(finished[-1])
    return ledger, finished


@given(st.integers(2, 30), st.randoms())
def test_the_counts_ignore_the_order_in_which_units_finish(width, random):
    expected = [point.tally for point in run(1, lambda count: 0)[0].points]
    ledger, finished = run(width, random.randrange)
    assert [point.tally for point in ledger.points] == expected
    assert [point.tally for point in Ledger(SETTINGS, finished).points] == expected
    assert len({(unit.point_index, unit.index) for unit in finished}) == len(finished)


def test_a_unit_that_finished_ahead_of_its_turn_does_not_run_again():
    ledger = Ledger(SETTINGS, [fake_outcome(0, 1, 20, 0.0)])
    claims = list(iter(ledger.claim, None))
    assert (0, 0) in claims
    assert (0, 1) not in claims
