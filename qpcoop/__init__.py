"""Strict-priority QP control for robot arms, dual-arm robots and teams.

The public interface is the names here, those that `qpcoop.checks`, `qpcoop.bench`, `qpcoop.report` and
`qpcoop.drivers.franka` list in `__all__`, and the classes of `qpcoop.errors`. Everything else may change.
"""

# `_preflight` comes first, so that a clash of Pinocchios is explained before anything trips on it.
from qpcoop import _preflight, checks  # noqa: F401
from qpcoop.cascade import Rows, Solution, Status, solve_cascade
from qpcoop.collision._depth_camera import DepthCamera
from qpcoop.collision._other_robot import OtherRobot
from qpcoop.collision._own_points import without_robot
from qpcoop.control._controller import Controller
from qpcoop.control._diagnostics import TaskReport
from qpcoop.control._policy import Decision, Policy, Reading
from qpcoop.control._step import AccelerationStep, Step, TorqueStep
from qpcoop.control.acceleration._controller import AccelerationController
from qpcoop.control.acceleration._path import Path
from qpcoop.control.dual_arm._chain_stage import CoordinationTask
from qpcoop.control.dual_arm._master_slave import MasterSlaveController
from qpcoop.control.dual_arm._virtual_chain import VirtualChainController
from qpcoop.control.missions._action import Action, Situation
from qpcoop.control.missions._mission import Mission
from qpcoop.control.torque._contact import Cargo, Contact
from qpcoop.control.torque._controller import TorqueController
from qpcoop.drivers._driver import Clock, Driver
from qpcoop.drivers._loop import Ending
from qpcoop.drivers.mujoco._driver import MujocoDriver
from qpcoop.drivers.ros._driver import RosDriver
from qpcoop.errors import (
    FileError,
    InvalidInputError,
    MissingExtraError,
    ModelWarning,
    QpcoopError,
    UnknownNameError,
)
from qpcoop.force._sensor import WristSensor
from qpcoop.geometry._shapes import (
    Box,
    Capsule,
    Cylinder,
    HalfSpace,
    Mesh,
    PointCloud,
    Shape,
    Sphere,
)
from qpcoop.geometry._spatial import pose
from qpcoop.model._ellipsoids import dual_arm_manipulability
from qpcoop.model._frames import CentreOfMass, Midpoint, Offset, Span
from qpcoop.model._robot import Robot
from qpcoop.model._state import Frame, State
from qpcoop.planning._inverse_kinematics import IKResult, solve_ik
from qpcoop.planning._navigator import Navigator
from qpcoop.planning._route import Route, plan
from qpcoop.recordings import Recording, read_waypoints
from qpcoop.running._drive import drive
from qpcoop.running._run import Run, run
from qpcoop.sim._check import Check
from qpcoop.sim._payload import Payload
from qpcoop.sim._plant import DoubleIntegratorPlant, KinematicPlant, Plant
from qpcoop.sim._problem import Problem
from qpcoop.sim._scenes import load_scene
from qpcoop.sim.physics._calibration import Miscalibration
from qpcoop.sim.physics._gripper import Gripper
from qpcoop.sim.physics._mechanics import ModelMismatch
from qpcoop.sim.physics._mujoco import MujocoPlant
from qpcoop.sim.physics._noise import SensorNoise
from qpcoop.sim.physics._odometry import OdometryError
from qpcoop.sim.physics._push import Push
from qpcoop.sim.physics._tool import Tool
from qpcoop.sim.processes._network import Network
from qpcoop.tasks._acceleration_limit import AccelerationLimit
from qpcoop.tasks._admittance import AdmittanceTask
from qpcoop.tasks._axis import AxisAlignTask, ConeLimit, LookAtTask, TiltLimit
from qpcoop.tasks._centre_of_mass import CentreOfMassTask, SupportPolygon
from qpcoop.tasks._collision import CollisionAvoidance
from qpcoop.tasks._coupling import JointCoupling
from qpcoop.tasks._distance import DistanceTask
from qpcoop.tasks._force import ForceTask
from qpcoop.tasks._force_limit import ForceLimit
from qpcoop.tasks._impedance import ImpedanceTask
from qpcoop.tasks._jog import JogTask
from qpcoop.tasks._joint_limits import JointLimits
from qpcoop.tasks._joint_velocity import DampingTask, JointVelocityTask, LowAccelerationTask
from qpcoop.tasks._manipulability import ManipulabilityLimit, ManipulabilityTask
from qpcoop.tasks._obstacles import BaseDistance, ObstacleDistance
from qpcoop.tasks._pose import AttitudeTask, PoseTask, PositionTask
from qpcoop.tasks._posture import PostureTask
from qpcoop.tasks._quantity import Quantity
from qpcoop.tasks._relative_pose import RelativePoseTask
from qpcoop.tasks._rolling import RollingTask
from qpcoop.tasks._self_collision import SelfCollision
from qpcoop.tasks._speed_limits import BaseSpeedLimit, SpeedLimit
from qpcoop.tasks._task import Task
from qpcoop.tasks._torque_limits import TorqueLimits
from qpcoop.tasks._twist import TwistTask
from qpcoop.tasks._workspace import HalfSpaceLimit, HeightLimit
from qpcoop.team._agent import Agent
from qpcoop.team._guidance import HandGuidance
from qpcoop.team._reference import Goal, Reference, Teleoperation, Waypoints
from qpcoop.team._stuck import Stuck
from qpcoop.team._team import Team
from qpcoop.team.network._node import Node
from qpcoop.team.network._transport import ImpairedTransport, Transport, UdpTransport
from qpcoop.team.planned import PlannedReference
from qpcoop.trajectories._trajectory import Trajectory

__all__ = [
    "AccelerationController",
    "AccelerationLimit",
    "AccelerationStep",
    "Action",
    "AdmittanceTask",
    "Agent",
    "AttitudeTask",
    "AxisAlignTask",
    "BaseDistance",
    "BaseSpeedLimit",
    "Box",
    "Capsule",
    "Cargo",
    "CentreOfMass",
    "CentreOfMassTask",
    "Check",
    "Clock",
    "CollisionAvoidance",
    "ConeLimit",
    "Contact",
    "Controller",
    "CoordinationTask",
    "Cylinder",
    "DampingTask",
    "Decision",
    "DepthCamera",
    "DistanceTask",
    "DoubleIntegratorPlant",
    "Driver",
    "Ending",
    "FileError",
    "ForceLimit",
    "ForceTask",
    "Frame",
    "Goal",
    "Gripper",
    "HalfSpace",
    "HalfSpaceLimit",
    "HandGuidance",
    "HeightLimit",
    "IKResult",
    "ImpairedTransport",
    "ImpedanceTask",
    "InvalidInputError",
    "JogTask",
    "JointCoupling",
    "JointLimits",
    "JointVelocityTask",
    "KinematicPlant",
    "LookAtTask",
    "LowAccelerationTask",
    "ManipulabilityLimit",
    "ManipulabilityTask",
    "MasterSlaveController",
    "Mesh",
    "Midpoint",
    "Miscalibration",
    "MissingExtraError",
    "Mission",
    "ModelMismatch",
    "ModelWarning",
    "MujocoDriver",
    "MujocoPlant",
    "Navigator",
    "Network",
    "Node",
    "ObstacleDistance",
    "OdometryError",
    "Offset",
    "OtherRobot",
    "Path",
    "Payload",
    "PlannedReference",
    "Plant",
    "PointCloud",
    "Policy",
    "PoseTask",
    "PositionTask",
    "PostureTask",
    "Problem",
    "Push",
    "QpcoopError",
    "Quantity",
    "Reading",
    "Recording",
    "Reference",
    "RelativePoseTask",
    "Robot",
    "RollingTask",
    "RosDriver",
    "Route",
    "Rows",
    "Run",
    "SelfCollision",
    "SensorNoise",
    "Shape",
    "Situation",
    "Solution",
    "Span",
    "SpeedLimit",
    "Sphere",
    "State",
    "Status",
    "Step",
    "Stuck",
    "SupportPolygon",
    "Task",
    "TaskReport",
    "Team",
    "Teleoperation",
    "TiltLimit",
    "Tool",
    "TorqueController",
    "TorqueLimits",
    "TorqueStep",
    "Trajectory",
    "Transport",
    "TwistTask",
    "UdpTransport",
    "UnknownNameError",
    "VirtualChainController",
    "Waypoints",
    "WristSensor",
    "checks",
    "drive",
    "dual_arm_manipulability",
    "load_scene",
    "plan",
    "pose",
    "read_waypoints",
    "run",
    "solve_cascade",
    "solve_ik",
    "without_robot",
]
