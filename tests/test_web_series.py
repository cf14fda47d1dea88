from collections import Counter

from cluster.snapshot import GroupState, Snapshot
from cluster.web.series import SPAN, STEP, Point, Series
from trunkline.group import Glance


def transit(when, calls):
    """So many calls have come from west and gone east. Half were answered, and each has held its circuits for 2 s."""
    groups = []
    for name, way in (("west", "in"), ("east", "out")):
        counts = {f"attempts:{way}": calls, f"answers:{way}": calls // 2, "occupancy:milliseconds": 2000 * calls}
        groups.append(GroupState(name, True, Counter(counts), 0.0, "isup", True, Glance()))
    return Snapshot(when, True, True, [], groups, {}, Counter(), "", 0)


def series_of(*samples):
    series = Series()
    for when, calls in samples:
        series.add(transit(when, calls))
    return series


def test_a_transit_call_is_one_attempt_on_two_circuits():
    series = series_of((1000, 500), (1005, 510))
    assert series.points() == [Point(1005, 5, erlangs=8, attempts=10, answers=5)]
    assert series.points("east") == [Point(1005, 5, erlangs=4, attempts=10, answers=5)]
    assert series.points("nowhere") == []


def test_an_outage_is_a_gap_and_a_wiped_store_is_no_traffic():
    series = series_of((1000, 0), (1005, 10), (1100, 900), (1105, 4), (1110, 10))
    assert [(point.time, point.attempts) for point in series.points()] == [(1005, 10), (1105, 0), (1110, 6)]


def test_it_keeps_an_hour():
    series = series_of(*((1000 + STEP * at, at) for at in range(2000)))
    assert len(series.points()) == SPAN / STEP
    series.add(transit(1000 + STEP * 2000 + SPAN, 2000))
    assert series.points() == []


def test_it_goes_on_over_a_restart_and_does_without_a_damaged_file(tmp_path):
    file, second, third = tmp_path / "series", Series(), Series()
    series_of((1000, 0), (1005, 10)).save(file)
    second.load(file)
    second.add(transit(1012, 16))
    assert [(point.seconds, point.attempts) for point in second.points()] == [(5, 10), (7, 6)]
    file.write_bytes(file.read_bytes()[:-3])
    third.load(file)
    assert third.points() == []
