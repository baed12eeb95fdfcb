import math

from revlattice.runtime.viewer.history import MOST_POINTS, History
from revlattice.runtime.viewer.transport import SPEEDS, Transport


def playing(speed, step=0, direction=1):
    transport = Transport(step, [0, 1000], SPEEDS.index(speed))
    transport.play(direction)
    return transport


def test_fractions_of_a_step_add_up_to_the_speed():
    transport = playing(3)
    assert transport.take(0, 100) == 1  # play answers at once
    assert sum(transport.take(1 / 64, 100) for _ in range(128)) == 6


def test_steps_that_the_engine_had_no_time_for_are_not_owed():
    transport = playing(100)
    assert transport.take(60, 5) == 5
    assert transport.take(0, 5) == 0


def test_play_stops_at_a_landmark_and_can_go_on_past_it():
    transport = playing(math.inf, step=30, direction=-1)
    assert (transport.take(0, 500), transport.moving) == (-30, False)
    transport.play(-1)
    assert (transport.take(0, 500), transport.moving) == (-500, True)
    assert (transport.first, transport.last) == (-500, 1000)


def test_a_seek_crosses_landmarks_and_stops_exactly():
    transport = playing(1, step=30)
    transport.seek(-45)
    assert [transport.take(0, 50) for _ in range(3)] == [-50, -25, 0]


def test_a_paced_seek_takes_its_time():
    transport = playing(1, step=800)
    transport.seek(0, seconds=4)
    assert [transport.take(1, 10**6) for _ in range(5)] == [-200] * 4 + [0]


def test_quick_skips_add_up_but_a_skip_ends_a_long_seek():
    transport = playing(1)
    transport.skip(1)
    transport.skip(1)
    assert transport.target == 2
    transport.seek(10**6)
    transport.skip(1)
    assert transport.target == 1


def test_a_long_history_keeps_its_ends_and_stays_spread_out():
    history = History()
    for step in [*range(2000), *range(2000, -1, -100)]:
        history.add(step, [-step])
    steps = [step for step, _ in history.rows]
    assert len(steps) == MOST_POINTS
    assert history.rows == [(step, -step) for step in sorted(set(steps))]
    assert (steps[0], steps[-1]) == (0, 2000)
    assert max(map(int.__sub__, steps[1:], steps)) < 3 * 2000 / MOST_POINTS
