<?xml version="1.0"?>
<!-- Three links of 1 m in the x-y plane.
     From Gracia, Sala and Garelli, "Robot coordination using task-priority and sliding-mode
     techniques". The paper has no joint limits: those here are wide, and they, the shapes and the
     inertias are our own. -->
<robot name="planar3r">
  <material name="paint"><color rgba="0.35 0.72 0.8 1"/></material>
  <material name="dark"><color rgba="0.2 0.22 0.25 1"/></material>
  <link name="link_0">
    <inertial><origin xyz="0 0 -0.1"/><mass value="10"/><inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.1" rpy="0 0 0"/><geometry><box size="0.36 0.36 0.08"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="joint_1" type="revolute">
    <parent link="link_0"/><child link="link_1"/>
    <origin xyz="0 0 0" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_1">
    <inertial><origin xyz="0.5 0 0"/><mass value="2"/><inertia ixx="0.003" iyy="0.17" izz="0.17" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.5 0 0" rpy="0 0 0"/><geometry><box size="1 0.1 0.06"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0.5 0 0" rpy="0 0 0"/><geometry><box size="1 0.1 0.06"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.085" length="0.12"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="joint_2" type="revolute">
    <parent link="link_1"/><child link="link_2"/>
    <origin xyz="1 0 0" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_2">
    <inertial><origin xyz="0.5 0 0"/><mass value="2"/><inertia ixx="0.003" iyy="0.17" izz="0.17" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.5 0 0" rpy="0 0 0"/><geometry><box size="1 0.1 0.06"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0.5 0 0" rpy="0 0 0"/><geometry><box size="1 0.1 0.06"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.085" length="0.12"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="joint_3" type="revolute">
    <parent link="link_2"/><child link="link_3"/>
    <origin xyz="1 0 0" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_3">
    <inertial><origin xyz="0.5 0 0"/><mass value="2"/><inertia ixx="0.003" iyy="0.17" izz="0.17" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.5 0 0" rpy="0 0 0"/><geometry><box size="1 0.1 0.06"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0.5 0 0" rpy="0 0 0"/><geometry><box size="1 0.1 0.06"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.085" length="0.12"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="1 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.06" length="0.12"/></geometry><material name="dark"/></visual>
  </link>
  <link name="tool"/>
  <joint name="tool_mount" type="fixed">
    <parent link="link_3"/><child link="tool"/><origin xyz="1 0 0"/>
  </joint>
</robot>
