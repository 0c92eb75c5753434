<?xml version="1.0"?>
<!--
  Willow Garage PR2. Names, joint origins, axes, limits and rounded masses are those of
  pr2_description in the package example-robot-data (BSD 3-Clause licence). Only the arms move:
  the torso is locked at 0.2 m, and the head and the fingers are rigid. The base has no joints
  here: qpcoop adds the planar ones when it loads the file. Shapes are approximate, and each
  inertia is that of a uniform box of about the link's size.
-->
<robot name="pr2">
  <material name="white"><color rgba="0.9 0.9 0.91 1"/></material>
  <material name="silver"><color rgba="0.66 0.68 0.71 1"/></material>
  <material name="graphite"><color rgba="0.25 0.26 0.28 1"/></material>
  <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
  <material name="lens"><color rgba="0.15 0.35 0.65 1"/></material>
  <material name="red"><color rgba="0.8 0.12 0.1 1"/></material>

  <link name="base_footprint"/>

  <joint name="base_footprint_joint" type="fixed">
    <parent link="base_footprint"/>
    <child link="base_link"/>
    <origin xyz="0 0 0.051"/>
  </joint>

  <link name="base_link">
    <inertial>
      <origin xyz="-0.06 0 0.15"/>
      <mass value="116"/>
      <inertia ixx="4.95" ixy="0" ixz="0" iyy="4.95" iyz="0" izz="8.17"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.135"/>
      <geometry><box size="0.65 0.51 0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.135"/>
      <geometry><box size="0.51 0.65 0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.255 0.255 0.135"/>
      <geometry><cylinder radius="0.07" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.255 -0.255 0.135"/>
      <geometry><cylinder radius="0.07" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.255 0.255 0.135"/>
      <geometry><cylinder radius="0.07" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.255 -0.255 0.135"/>
      <geometry><cylinder radius="0.07" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.025"/>
      <geometry><box size="0.668 0.668 0.04"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.234"/>
      <geometry><box size="0.56 0.56 0.012"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.2246 0.2246 0.024" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.075" length="0.13"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="0.2246 -0.2246 0.024" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.075" length="0.13"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="-0.2246 0.2246 0.024" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.075" length="0.13"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="-0.2246 -0.2246 0.024" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.075" length="0.13"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="0.275 0 0.26"/>
      <geometry><cylinder radius="0.032" length="0.06"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="-0.19 0 0.5"/>
      <geometry><box size="0.2 0.3 0.53"/></geometry>
      <material name="graphite"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.12"/>
      <geometry><box size="0.668 0.668 0.24"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.19 0 0.37"/>
      <geometry><box size="0.2 0.3 0.26"/></geometry>
    </collision>
  </link>

  <!-- The lift's zero is at 0.739675. -->
  <joint name="torso_lift_joint" type="fixed">
    <parent link="base_link"/>
    <child link="torso_lift_link"/>
    <origin xyz="-0.05 0 0.939675"/>
  </joint>

  <link name="torso_lift_link">
    <inertial>
      <origin xyz="-0.13 0 -0.09"/>
      <mass value="36.2"/>
      <inertia ixx="2.18" ixy="0" ixz="0" iyy="1.9" iyz="0" izz="0.687"/>
    </inertial>
    <visual>
      <origin xyz="-0.16 0 -0.09"/>
      <geometry><box size="0.24 0.36 0.72"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.03 0 0.22"/>
      <geometry><box size="0.14 0.36 0.1"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.01 0.188 0.224"/>
      <geometry><cylinder radius="0.12" length="0.1"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.01 -0.188 0.224"/>
      <geometry><cylinder radius="0.12" length="0.1"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.03 0 -0.13"/>
      <geometry><box size="0.06 0.12 0.6"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="-0.09 0 0.276"/>
      <geometry><box size="0.3 0.34 0.014"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.11 0 0.225"/>
      <geometry><box size="0.05 0.12 0.07"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.13 0 0.25"/>
      <geometry><cylinder radius="0.03" length="0.07"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="-0.285 0 0.15" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.022" length="0.025"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.017 0 0.32"/>
      <geometry><cylinder radius="0.065" length="0.08"/></geometry>
      <material name="graphite"/>
    </visual>
    <collision>
      <origin xyz="-0.2 0 -0.09"/>
      <geometry><box size="0.16 0.36 0.72"/></geometry>
    </collision>
  </link>

  <joint name="head_pan_joint" type="fixed">
    <parent link="torso_lift_link"/>
    <child link="head_pan_link"/>
    <origin xyz="-0.01707 0 0.38145"/>
  </joint>

  <link name="head_pan_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="6.3"/>
      <inertia ixx="0.0445" ixy="0" ixz="0" iyy="0.0204" iyz="0" izz="0.0582"/>
    </inertial>
    <visual>
      <origin xyz="0.01 0 -0.005"/>
      <geometry><box size="0.16 0.22 0.06"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0.068 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.04" length="0.27"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="head_tilt_joint" type="fixed">
    <parent link="head_pan_link"/>
    <child link="head_tilt_link"/>
    <origin xyz="0.068 0 0"/>
  </joint>

  <link name="head_tilt_link">
    <inertial>
      <origin xyz="0 0 0.09"/>
      <mass value="1.7"/>
      <inertia ixx="0.0148" ixy="0" ixz="0" iyy="0.00771" iyz="0" izz="0.0184"/>
    </inertial>
    <visual>
      <origin xyz="-0.02 0 0.095"/>
      <geometry><box size="0.19 0.27 0.12"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.02 0.135 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.06" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="-0.02 -0.135 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.06" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.076 0 0.095"/>
      <geometry><box size="0.01 0.3 0.076"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="0.083 0.11 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.026" length="0.014"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0.083 -0.11 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.026" length="0.014"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0.086 0.11 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.018" length="0.014"/></geometry>
      <material name="lens"/>
    </visual>
    <visual>
      <origin xyz="0.086 0.06 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.01" length="0.014"/></geometry>
      <material name="lens"/>
    </visual>
    <visual>
      <origin xyz="0.086 0.03 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.01" length="0.014"/></geometry>
      <material name="lens"/>
    </visual>
    <visual>
      <origin xyz="0.086 -0.03 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.01" length="0.014"/></geometry>
      <material name="lens"/>
    </visual>
    <visual>
      <origin xyz="0.086 -0.06 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.01" length="0.014"/></geometry>
      <material name="lens"/>
    </visual>
    <visual>
      <origin xyz="0.086 -0.11 0.095" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.018" length="0.014"/></geometry>
      <material name="lens"/>
    </visual>
    <collision>
      <origin xyz="-0.02 0 0.095"/>
      <geometry><box size="0.19 0.39 0.12"/></geometry>
    </collision>
  </link>

  <joint name="l_shoulder_pan_joint" type="revolute">
    <parent link="torso_lift_link"/>
    <child link="l_shoulder_pan_link"/>
    <origin xyz="0 0.188 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.714601836603" upper="2.2853981634" velocity="2.088" effort="30"/>
  </joint>

  <link name="l_shoulder_pan_link">
    <inertial>
      <origin xyz="0 0 -0.16"/>
      <mass value="25.8"/>
      <inertia ixx="0.827" ixy="0" ixz="0" iyy="0.827" iyz="0" izz="0.208"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><cylinder radius="0.115" length="0.56"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.415"/>
      <geometry><cylinder radius="0.1" length="0.03"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.166"/>
      <geometry><cylinder radius="0.1" length="0.016"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.1 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.088" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <collision>
      <origin xyz="0 0 -0.12"/>
      <geometry><cylinder radius="0.115" length="0.56"/></geometry>
    </collision>
  </link>

  <joint name="l_shoulder_lift_joint" type="revolute">
    <parent link="l_shoulder_pan_link"/>
    <child link="l_shoulder_lift_link"/>
    <origin xyz="0.1 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.5236" upper="1.3963" velocity="2.082" effort="30"/>
  </joint>

  <link name="l_shoulder_lift_link">
    <inertial>
      <origin xyz="0.02 0 0"/>
      <mass value="2.75"/>
      <inertia ixx="0.0104" ixy="0" ixz="0" iyy="0.0104" iyz="0" izz="0.0117"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.055" length="0.205"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="l_upper_arm_roll_joint" type="revolute">
    <parent link="l_shoulder_lift_link"/>
    <child link="l_upper_arm_roll_link"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.8" upper="3.9" velocity="3.27" effort="30"/>
  </joint>

  <link name="l_upper_arm_roll_link">
    <inertial>
      <origin xyz="0.1 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.000282" ixy="0" ixz="0" iyy="0.000171" iyz="0" izz="0.000171"/>
    </inertial>
    <visual>
      <origin xyz="0.09 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.066" length="0.08"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="l_upper_arm_joint" type="fixed">
    <parent link="l_upper_arm_roll_link"/>
    <child link="l_upper_arm_link"/>
  </joint>

  <link name="l_upper_arm_link">
    <inertial>
      <origin xyz="0.21 0 0"/>
      <mass value="6.02"/>
      <inertia ixx="0.0197" ixy="0" ixz="0" iyy="0.0748" iyz="0" izz="0.0748"/>
    </inertial>
    <visual>
      <origin xyz="0.235 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.075" length="0.21"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.36 0 0"/>
      <geometry><box size="0.08 0.12 0.088"/></geometry>
      <material name="white"/>
    </visual>
    <collision>
      <origin xyz="0.25 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.075" length="0.26"/></geometry>
    </collision>
  </link>

  <joint name="l_elbow_flex_joint" type="revolute">
    <parent link="l_upper_arm_link"/>
    <child link="l_elbow_flex_link"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.3213" upper="0" velocity="3.3" effort="30"/>
  </joint>

  <link name="l_elbow_flex_link">
    <inertial>
      <origin xyz="0.01 0 0"/>
      <mass value="1.9"/>
      <inertia ixx="0.00496" ixy="0" ixz="0" iyy="0.00538" iyz="0" izz="0.00578"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.066" length="0.135"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.038" length="0.147"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="l_forearm_roll_joint" type="continuous">
    <parent link="l_elbow_flex_link"/>
    <child link="l_forearm_roll_link"/>
    <axis xyz="1 0 0"/>
    <limit velocity="3.6" effort="30"/>
  </joint>

  <link name="l_forearm_roll_link">
    <inertial>
      <origin xyz="0.08 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.000167" ixy="0" ixz="0" iyy="0.000104" iyz="0" izz="0.000104"/>
    </inertial>
    <visual>
      <origin xyz="0.075 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.05" length="0.07"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="l_forearm_joint" type="fixed">
    <parent link="l_forearm_roll_link"/>
    <child link="l_forearm_link"/>
  </joint>

  <link name="l_forearm_link">
    <inertial>
      <origin xyz="0.18 0 0"/>
      <mass value="2.58"/>
      <inertia ixx="0.0043" ixy="0" ixz="0" iyy="0.0167" iyz="0" izz="0.0167"/>
    </inertial>
    <visual>
      <origin xyz="0.165 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.058" length="0.12"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.27 0 0"/>
      <geometry><box size="0.1 0.088 0.07"/></geometry>
      <material name="white"/>
    </visual>
    <collision>
      <origin xyz="0.195 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.058" length="0.19"/></geometry>
    </collision>
  </link>

  <joint name="l_wrist_flex_joint" type="revolute">
    <parent link="l_forearm_link"/>
    <child link="l_wrist_flex_link"/>
    <origin xyz="0.321 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094" upper="0" velocity="3.078" effort="10"/>
  </joint>

  <link name="l_wrist_flex_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.61"/>
      <inertia ixx="0.000737" ixy="0" ixz="0" iyy="0.000651" iyz="0" izz="0.000737"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.038" length="0.096"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="l_wrist_roll_joint" type="continuous">
    <parent link="l_wrist_flex_link"/>
    <child link="l_wrist_roll_link"/>
    <axis xyz="1 0 0"/>
    <limit velocity="3.6" effort="10"/>
  </joint>

  <link name="l_wrist_roll_link">
    <inertial>
      <origin xyz="0.04 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="6e-05" ixy="0" ixz="0" iyy="3.75e-05" iyz="0" izz="3.75e-05"/>
    </inertial>
    <visual>
      <origin xyz="0.038 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.03" length="0.03"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="l_gripper_palm_joint" type="fixed">
    <parent link="l_wrist_roll_link"/>
    <child link="l_gripper_palm_link"/>
  </joint>

  <link name="l_gripper_palm_link">
    <inertial>
      <origin xyz="0.09 0 0"/>
      <mass value="1.36"/>
      <inertia ixx="0.00142" ixy="0" ixz="0" iyy="0.00283" iyz="0" izz="0.00368"/>
    </inertial>
    <visual>
      <origin xyz="0.075 0 0"/>
      <geometry><box size="0.055 0.095 0.054"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0.125 0.034 0" rpy="0 0 -0.2"/>
      <geometry><box size="0.065 0.02 0.03"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.125 -0.034 0" rpy="0 0 0.2"/>
      <geometry><box size="0.065 0.02 0.03"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.175 0.022 0"/>
      <geometry><box size="0.044 0.014 0.022"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="0.175 -0.022 0"/>
      <geometry><box size="0.044 0.014 0.022"/></geometry>
      <material name="black"/>
    </visual>
    <collision>
      <origin xyz="0.1 0 0"/>
      <geometry><box size="0.11 0.095 0.054"/></geometry>
    </collision>
  </link>

  <joint name="l_gripper_tool_joint" type="fixed">
    <parent link="l_gripper_palm_link"/>
    <child link="l_gripper_tool_frame"/>
    <origin xyz="0.18 0 0"/>
  </joint>

  <link name="l_gripper_tool_frame"/>

  <joint name="r_shoulder_pan_joint" type="revolute">
    <parent link="torso_lift_link"/>
    <child link="r_shoulder_pan_link"/>
    <origin xyz="0 -0.188 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.2853981634" upper="0.714601836603" velocity="2.088" effort="30"/>
  </joint>

  <link name="r_shoulder_pan_link">
    <inertial>
      <origin xyz="0 0 -0.16"/>
      <mass value="25.8"/>
      <inertia ixx="0.827" ixy="0" ixz="0" iyy="0.827" iyz="0" izz="0.208"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.12"/>
      <geometry><cylinder radius="0.115" length="0.56"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.415"/>
      <geometry><cylinder radius="0.1" length="0.03"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.166"/>
      <geometry><cylinder radius="0.1" length="0.016"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.1 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.088" length="0.19"/></geometry>
      <material name="white"/>
    </visual>
    <collision>
      <origin xyz="0 0 -0.12"/>
      <geometry><cylinder radius="0.115" length="0.56"/></geometry>
    </collision>
  </link>

  <joint name="r_shoulder_lift_joint" type="revolute">
    <parent link="r_shoulder_pan_link"/>
    <child link="r_shoulder_lift_link"/>
    <origin xyz="0.1 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.5236" upper="1.3963" velocity="2.082" effort="30"/>
  </joint>

  <link name="r_shoulder_lift_link">
    <inertial>
      <origin xyz="0.02 0 0"/>
      <mass value="2.75"/>
      <inertia ixx="0.0104" ixy="0" ixz="0" iyy="0.0104" iyz="0" izz="0.0117"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.055" length="0.205"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="r_upper_arm_roll_joint" type="revolute">
    <parent link="r_shoulder_lift_link"/>
    <child link="r_upper_arm_roll_link"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.9" upper="0.8" velocity="3.27" effort="30"/>
  </joint>

  <link name="r_upper_arm_roll_link">
    <inertial>
      <origin xyz="0.1 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.000282" ixy="0" ixz="0" iyy="0.000171" iyz="0" izz="0.000171"/>
    </inertial>
    <visual>
      <origin xyz="0.09 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.066" length="0.08"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="r_upper_arm_joint" type="fixed">
    <parent link="r_upper_arm_roll_link"/>
    <child link="r_upper_arm_link"/>
  </joint>

  <link name="r_upper_arm_link">
    <inertial>
      <origin xyz="0.21 0 0"/>
      <mass value="6.02"/>
      <inertia ixx="0.0197" ixy="0" ixz="0" iyy="0.0748" iyz="0" izz="0.0748"/>
    </inertial>
    <visual>
      <origin xyz="0.235 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.075" length="0.21"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.36 0 0"/>
      <geometry><box size="0.08 0.12 0.088"/></geometry>
      <material name="white"/>
    </visual>
    <collision>
      <origin xyz="0.25 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.075" length="0.26"/></geometry>
    </collision>
  </link>

  <joint name="r_elbow_flex_joint" type="revolute">
    <parent link="r_upper_arm_link"/>
    <child link="r_elbow_flex_link"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.3213" upper="0" velocity="3.3" effort="30"/>
  </joint>

  <link name="r_elbow_flex_link">
    <inertial>
      <origin xyz="0.01 0 0"/>
      <mass value="1.9"/>
      <inertia ixx="0.00496" ixy="0" ixz="0" iyy="0.00538" iyz="0" izz="0.00578"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.066" length="0.135"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.038" length="0.147"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="r_forearm_roll_joint" type="continuous">
    <parent link="r_elbow_flex_link"/>
    <child link="r_forearm_roll_link"/>
    <axis xyz="1 0 0"/>
    <limit velocity="3.6" effort="30"/>
  </joint>

  <link name="r_forearm_roll_link">
    <inertial>
      <origin xyz="0.08 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="0.000167" ixy="0" ixz="0" iyy="0.000104" iyz="0" izz="0.000104"/>
    </inertial>
    <visual>
      <origin xyz="0.075 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.05" length="0.07"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="r_forearm_joint" type="fixed">
    <parent link="r_forearm_roll_link"/>
    <child link="r_forearm_link"/>
  </joint>

  <link name="r_forearm_link">
    <inertial>
      <origin xyz="0.18 0 0"/>
      <mass value="2.58"/>
      <inertia ixx="0.0043" ixy="0" ixz="0" iyy="0.0167" iyz="0" izz="0.0167"/>
    </inertial>
    <visual>
      <origin xyz="0.165 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.058" length="0.12"/></geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0.27 0 0"/>
      <geometry><box size="0.1 0.088 0.07"/></geometry>
      <material name="white"/>
    </visual>
    <collision>
      <origin xyz="0.195 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.058" length="0.19"/></geometry>
    </collision>
  </link>

  <joint name="r_wrist_flex_joint" type="revolute">
    <parent link="r_forearm_link"/>
    <child link="r_wrist_flex_link"/>
    <origin xyz="0.321 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094" upper="0" velocity="3.078" effort="10"/>
  </joint>

  <link name="r_wrist_flex_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.61"/>
      <inertia ixx="0.000737" ixy="0" ixz="0" iyy="0.000651" iyz="0" izz="0.000737"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5707963268 0 0"/>
      <geometry><cylinder radius="0.038" length="0.096"/></geometry>
      <material name="graphite"/>
    </visual>
  </link>

  <joint name="r_wrist_roll_joint" type="continuous">
    <parent link="r_wrist_flex_link"/>
    <child link="r_wrist_roll_link"/>
    <axis xyz="1 0 0"/>
    <limit velocity="3.6" effort="10"/>
  </joint>

  <link name="r_wrist_roll_link">
    <inertial>
      <origin xyz="0.04 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="6e-05" ixy="0" ixz="0" iyy="3.75e-05" iyz="0" izz="3.75e-05"/>
    </inertial>
    <visual>
      <origin xyz="0.038 0 0" rpy="0 1.5707963268 0"/>
      <geometry><cylinder radius="0.03" length="0.03"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="r_gripper_palm_joint" type="fixed">
    <parent link="r_wrist_roll_link"/>
    <child link="r_gripper_palm_link"/>
  </joint>

  <link name="r_gripper_palm_link">
    <inertial>
      <origin xyz="0.09 0 0"/>
      <mass value="1.36"/>
      <inertia ixx="0.00142" ixy="0" ixz="0" iyy="0.00283" iyz="0" izz="0.00368"/>
    </inertial>
    <visual>
      <origin xyz="0.075 0 0"/>
      <geometry><box size="0.055 0.095 0.054"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0.125 0.034 0" rpy="0 0 -0.2"/>
      <geometry><box size="0.065 0.02 0.03"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.125 -0.034 0" rpy="0 0 0.2"/>
      <geometry><box size="0.065 0.02 0.03"/></geometry>
      <material name="graphite"/>
    </visual>
    <visual>
      <origin xyz="0.175 0.022 0"/>
      <geometry><box size="0.044 0.014 0.022"/></geometry>
      <material name="black"/>
    </visual>
    <visual>
      <origin xyz="0.175 -0.022 0"/>
      <geometry><box size="0.044 0.014 0.022"/></geometry>
      <material name="black"/>
    </visual>
    <collision>
      <origin xyz="0.1 0 0"/>
      <geometry><box size="0.11 0.095 0.054"/></geometry>
    </collision>
  </link>

  <joint name="r_gripper_tool_joint" type="fixed">
    <parent link="r_gripper_palm_link"/>
    <child link="r_gripper_tool_frame"/>
    <origin xyz="0.18 0 0"/>
  </joint>

  <link name="r_gripper_tool_frame"/>
</robot>
