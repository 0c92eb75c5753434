"""How ros2_controllers' `joint_trajectory_controller` samples, under its default parameters.

It is written from the behaviour of that controller's source, for points of positions alone.
"""

import numpy as np


def seconds(time):
    return time.sec + 1e-9 * time.nanosec


class TrajectoryController:
    """Gives the hardware a position each cycle.

    Args:
        looks_ahead: whether it samples one cycle ahead, as its later releases do.
    """

    def __init__(self, names, start, period, looks_ahead=True):
        self.names, self.command, self.period = list(names), np.array(start, float), period
        self._ahead, self._arrived, self._course = period * looks_ahead, None, None

    def receive(self, message, now):
        """Take a message. One that the controller would refuse fails the test."""
        offsets = [seconds(point.time_from_start) for point in message.points]
        stamp = seconds(message.header.stamp)
        assert sorted(message.joint_names) == sorted(self.names)
        assert not any(len(getattr(point, "velocities", ())) for point in message.points)
        assert (np.diff(offsets) > 0).all(), "its times do not increase strictly"
        assert not stamp or stamp + offsets[-1] >= now, "it ends in the past"
        order = [list(message.joint_names).index(name) for name in self.names]
        positions = np.array([point.positions for point in message.points])[:, order]
        self._arrived = stamp, np.array(offsets), positions

    def update(self, now, measured):
        if self._arrived is not None:
            (stamp, offsets, positions), self._arrived = self._arrived, None
            times = (stamp or now) + offsets
            if times[0] > now:
                # Its way to the first point starts where the robot is, not where it was told to be.
                times, positions = np.append(now, times), np.vstack((measured, positions))
            self._course = times, positions
        if self._course is not None:
            times, positions = self._course
            self.command = np.array([np.interp(now + self._ahead, times, x) for x in positions.T])
        return self.command
