from hypothesis import given
from hypothesis import strategies as st

from trunkline.calls.clock import NEVER, AlarmClock


def test_timers_that_were_stopped_cause_no_turn_between_two_renewals():
    deadlines = {cic: 20 + cic / 1000 for cic in range(1000)}
    clock = AlarmClock(lambda cic: deadlines.get(cic, NEVER))
    for cic, deadline in deadlines.items():
        clock.wind(cic, deadline)
    deadlines.clear()
    for quarter in range(100):
        now = quarter / 4
        assert not list(clock.due(now))
        assert clock.next_wake() > now + 0.25


@given(st.lists(st.tuples(st.integers(0, 4), st.none() | st.integers(1, 12), st.integers(0, 3)), max_size=60))
def test_each_timer_is_due_at_its_deadline_and_no_sooner(steps):
    deadlines, now = {}, 0.0
    clock = AlarmClock(lambda cic: deadlines.get(cic, NEVER))
    for cic, eighths, passed in steps:
        deadlines[cic] = NEVER if eighths is None else now + eighths / 8
        clock.wind(cic, deadlines[cic])
        now += passed / 8
        expected = sorted(cic for cic, deadline in deadlines.items() if deadline <= now)
        assert sorted(clock.due(now)) == expected
        deadlines.update(dict.fromkeys(expected, NEVER))
        assert now < clock.next_wake() <= min(deadlines.values())
