"""The manual's program, with a trajectory controller, two cameras and a wrist sensor, in a namespace."""

import manual
import numpy as np
import pytest
from std_msgs.msg import Header
from ur5 import LAG, MODEL, UPRIGHT, Ur5, write_urdf
from world import HUNG, SIM_TIME

IN_LOCKSTEP = """
import runpy
import qpcoop as qc
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

def drive(controller, driver, drive=qc.drive):
    ticks, sent = driver.node.create_publisher(Header, "ticks", 10), []
    clock, sleep_until, send = driver.clock, driver.clock.sleep_until, driver.send

    def tell_and_sleep(due):
        for camera in driver._cameras.values():
            camera._worker.submit(int).result()
        sec, hundredths = divmod(round(100 * max(clock.woken, 0)), 100)
        stamp = Time(sec=sec, nanosec=hundredths * 10**7)
        ticks.publish(Header(stamp=stamp, frame_id=str(len(sent))))
        sleep_until(due)

    clock.sleep_until, driver.send = tell_and_sleep, lambda q: (sent.append(q), send(q))
    return drive(controller, driver)

qc.drive = drive
runpy.run_path("program.py")
"""
"""Runs the program unchanged, and says after each tick how many commands it has sent.

It first waits for the cameras' threads, or a loaded computer would let their scans grow old."""


class ProgrammedUr5(Ur5):
    def __init__(self, world):
        super().__init__(world, "trajectory", start=UPRIGHT, prefix="ur/")
        self.speed_limit, self.beat, self.lowest = 0.25 * MODEL.velocityLimit, Header(), np.inf
        write_urdf(world.folder)
        (world.folder / "program.py").write_text(manual.block("py"))
        world.node.create_subscription(
            Header, "ur/ticks", lambda beat: setattr(self, "beat", beat), 10
        )
        self.process = world.start("-c", IN_LOCKSTEP, *SIM_TIME, "-r", "__ns:=/ur")
        self.tells = False
        world.wait(self.is_connected)
        world.wait(self.has_ticked, self.advance)

    def is_connected(self):
        publishers = self.states, self.wrenches, self.stand.publisher, self.wrist.publisher
        heard = self.world.node.count_publishers("ur/joint_trajectory")
        return heard and all(publisher.get_subscription_count() for publisher in publishers)

    def has_ticked(self):
        is_now = self.beat.stamp == self.world.header().stamp
        return (is_now and int(self.beat.frame_id) == self.trajectories) or self.has_ended

    @property
    def has_ended(self):
        return self.process.poll() is not None

    def advance(self):
        self.move()
        self.lowest = min(self.lowest, self.pose.translation[2])
        self.publish()

    def run(self, ticks, until=lambda: False):
        for _ in range(ticks):
            self.advance()
            self.world.wait(self.has_ticked, self.world.tell_the_time)
            if until():
                return


@pytest.fixture
def robot(world):
    """Just as it sets out. Until then its camera was covered."""
    robot = ProgrammedUr5(world)
    robot.tells, robot.stand.cover = True, "empty"
    robot.run(50)
    assert not robot.trajectories
    robot.stand.cover = None
    robot.run(1000, lambda: robot.trajectories)
    return robot


def test_the_tool_goes_from_upright_to_above_a_table_that_only_the_cameras_know(robot, world):
    robot.run(700)
    print(
        f"{robot.pose.translation}, lowest {robot.lowest:.4f} m, {robot.fastest:.6f} of the speed"
    )
    assert not robot.has_ended, world.output
    assert robot.fastest > 0.99
    assert 0.2 + 0.03 < robot.lowest < 0.28
    assert robot.pose.translation[:2] == pytest.approx((0.6, 0.23), abs=0.01)
    assert "frame" not in world.output


def test_one_run_meets_every_habit_a_covered_camera_and_then_frozen_states(robot, world):
    robot.run(40)
    robot.stand.cover = "zeros"
    robot.run(1000, lambda: not robot.asked.any())
    assert not robot.has_ended, world.output
    robot.stand.cover = None
    robot.run(1000, lambda: np.abs(robot.asked).max() > 0.5)
    assert not robot.has_ended, world.output

    robot.frozen, start = True, robot.q
    robot.run(400, lambda: robot.has_ended)
    assert robot.process.wait(HUNG) == 0
    for _ in range(30):
        robot.advance()
    blind = np.abs(robot.q - start).max()
    print(f"{blind:.3f} rad on frozen states")
    assert not robot.asked.any()
    # A time-out at the speed limit, a stop from there, and what the arm trailed by.
    speed = robot.speed_limit.max()
    assert blind < speed * (0.25 + speed / (2 * 3.0) + 0.03 + LAG)
    assert "the positions are frozen" in world.output
    assert "Is the camera covered?" in world.output
    assert "frame" not in world.output


@pytest.mark.parametrize("cover", ["empty", "zeros"])
def test_it_stops_on_its_way_when_the_camera_is_covered(robot, world, cover):
    robot.run(100)
    speed, robot.stand.cover = np.abs(robot.asked).max(), cover
    start = robot.pose.translation
    robot.run(400, lambda: robot.has_ended)
    assert robot.process.wait(HUNG) == 0
    for _ in range(30):
        robot.advance()
    print(f"{np.linalg.norm(robot.pose.translation - start):.3f} m after {speed:.2f} rad/s")
    assert np.abs(robot.asked).max() == 0 < 0.3 < speed
    assert robot.lowest > 0.5
    assert "stale" in world.output
    assert "Is the camera covered?" in world.output
