"""MuJoCo scenes in which nothing is in the robot's order, at the origin or upright."""

import mujoco
import numpy as np

CELL = """<mujoco model="cell"><compiler angle="radian"/><option integrator="implicitfast"/>
<default><joint armature="0.05" damping="0.1"/><geom size="0.02"/></default>
<asset><mesh name="wedge" vertex="0 0 0  0.1 0 0  0 0.2 0  0 0 0.3"/></asset>
<worldbody>
  <geom name="floor" type="plane" size="1 1 1" pos="0 0 -0.1" euler="0.05 0 0"/>
  <body name="cube" pos="1 0 0.2"><freejoint/><geom type="box" size=".03 .04 .05" pos="0.1 0 0"/></body>
  <body name="drone" mocap="true" pos="0 2 1">
    <geom name="rotor" type="cylinder" size="0.1 0.01" pos="0.3 0 0"/>
    <geom name="marker" contype="0" conaffinity="0"/>
  </body>
  <body name="bench" pos="0.1 0.2 0.3" euler="0.1 0 0.7">
    <geom name="top" type="box" size="0.1 0.1 0.01"/>
    <body name="mount" pos="0 0.05 0.1" euler="0 0.1 0"><geom/>
      <body name="upper" pos="0 0 0.1">
        <joint name="pan" ref="0.2" range="-2 2"/><geom type="capsule" fromto="0 0 0 0.3 0 0"/>
        <body name="fore" pos="0.3 0 0">
          <joint name="reach" type="slide" axis="1 0 1" range="-0.2 0.2"/><geom pos="0.1 0 0"/>
          <body name="hand" pos="0.2 0 0" euler="0.3 0.2 0.1">
            <joint name="wrist" type="ball" pos="0.01 0 0"/>
            <geom name="palm" type="mesh" mesh="wedge" euler="1 2 3"/>
            <site name="tool" pos="0.1 0 0" euler="0.4 0.5 0.6"/>
            <body name="left" pos="0 0.1 0"><joint name="left" type="slide" axis="0 1 0"/><geom/></body>
            <body name="right" pos="0 -0.1 0"><joint name="right" type="slide" axis="0 1 0"/><geom/></body>
          </body>
        </body>
      </body>
    </body>
  </body>
  <body name="door" pos="-1 0 1"><joint name="hinge"/>
    <geom name="leaf" type="mesh" mesh="wedge" pos="0.2 0 0"/></body>
</worldbody>
<contact><exclude body1="upper" body2="hand"/><exclude body1="cube" body2="door"/></contact>
<equality><joint joint1="right" joint2="left" polycoef="0 -1 0 0 0"/></equality>
<actuator>
  <position name="grip" joint="left" kp="50"/>
  <orientation joint="wrist" kp="20" kv="2"/>
  <position name="extend" joint="reach" kp="300" kv="30" gear="2"/>
  <position name="turn" joint="pan" kp="20" kv="2" gear="-3"/>
</actuator>
<sensor><jointpos joint="pan"/><torque site="tool"/><force site="tool"/></sensor>
<keyframe><key name="ready" qpos="1 0 .2 1 0 0 0  0.5 0.1 0.8 0.6 0 0 0.01 -0.01  0.3"/></keyframe>
</mujoco>"""

FLYER = """<mujoco><worldbody>
  <body name="ball" pos="2 0 0"><freejoint/><geom size="0.1"/></body>
  <body name="trunk" pos="0 0 1" euler="10 20 30"><freejoint name="root"/><geom size="0.1"/>
    <body pos="0.3 0 0"><joint axis="0 1 0"/><geom size="0.05"/><site name="tool" pos="0.1 0 0"/></body>
  </body>
</worldbody></mujoco>"""


def simulation(text):
    model = mujoco.MjModel.from_xml_string(text)
    return model, mujoco.MjData(model)


def shuffle(model, data):
    """Give every joint a position and a velocity, without a look at what follows from them."""
    random = np.random.default_rng(0)
    mujoco.mj_integratePos(model, data.qpos, random.uniform(-1, 1, model.nv), 1.0)
    data.qvel = random.uniform(-1, 1, model.nv)
