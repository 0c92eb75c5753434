<?xml version="1.0"?>
<!-- The PUMA-762 by its modified Denavit-Hartenberg table, with the origin at shoulder height.
     From Gracia, Sala and Garelli, "Robot coordination using task-priority and sliding-mode
     techniques". The paper has no joint limits: those here are wide, and they, the shapes and the
     inertias are our own. -->
<robot name="puma762">
  <material name="paint"><color rgba="0.86 0.83 0.74 1"/></material>
  <material name="dark"><color rgba="0.2 0.22 0.25 1"/></material>
  <link name="link_0">
    <inertial><origin xyz="0 0 -0.6"/><mass value="150"/><inertia ixx="14" iyy="14" izz="3" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.6" rpy="0 0 0"/><geometry><cylinder radius="0.14" length="0.95"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0 0 -0.6" rpy="0 0 0"/><geometry><cylinder radius="0.14" length="0.95"/></geometry></collision>
    <visual><origin xyz="0 0 -1.095" rpy="0 0 0"/><geometry><cylinder radius="0.3" length="0.05"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="joint_1" type="revolute">
    <parent link="link_0"/><child link="link_1"/>
    <origin xyz="0 0 0" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_1">
    <inertial><origin xyz="0 0 0"/><mass value="60"/><inertia ixx="0.8" iyy="0.6" izz="0.8" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.08" rpy="0 0 0"/><geometry><cylinder radius="0.145" length="0.14"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0.04 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.14" length="0.36"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0 0.04 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.14" length="0.36"/></geometry></collision>
  </link>
  <joint name="joint_2" type="revolute">
    <parent link="link_1"/><child link="link_2"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_2">
    <inertial><origin xyz="0.2 0 0.3"/><mass value="50"/><inertia ixx="0.4" iyy="3" izz="3.2" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.3" rpy="0 0 0"/><geometry><cylinder radius="0.17" length="0.12"/></geometry><material name="paint"/></visual>
    <visual><origin xyz="0.325 0 0.3" rpy="0 0 0"/><geometry><box size="0.65 0.22 0.12"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0.325 0 0.3" rpy="0 0 0"/><geometry><box size="0.65 0.22 0.12"/></geometry></collision>
    <visual><origin xyz="0.65 0 0.3" rpy="0 0 0"/><geometry><cylinder radius="0.11" length="0.12"/></geometry><material name="paint"/></visual>
    <visual><origin xyz="0 0 0.3" rpy="0 0 0"/><geometry><cylinder radius="0.09" length="0.14"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="joint_3" type="revolute">
    <parent link="link_2"/><child link="link_3"/>
    <origin xyz="0.65 0 0.19" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_3">
    <inertial><origin xyz="0 0.2 0"/><mass value="20"/><inertia ixx="0.7" iyy="0.05" izz="0.7" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.095" length="0.1"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0.24 0" rpy="0 0 0"/><geometry><box size="0.13 0.48 0.09"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0 0.24 0" rpy="0 0 0"/><geometry><box size="0.13 0.48 0.09"/></geometry></collision>
  </link>
  <joint name="joint_4" type="revolute">
    <parent link="link_3"/><child link="link_4"/>
    <origin xyz="0 0.6 0" rpy="-1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_4">
    <inertial><origin xyz="0 0 -0.06"/><mass value="4"/><inertia ixx="0.01" iyy="0.01" izz="0.005" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.06" rpy="0 0 0"/><geometry><cylinder radius="0.045" length="0.12"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0 0 -0.06" rpy="0 0 0"/><geometry><cylinder radius="0.045" length="0.12"/></geometry></collision>
  </link>
  <joint name="joint_5" type="revolute">
    <parent link="link_4"/><child link="link_5"/>
    <origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_5">
    <inertial><origin xyz="0 0 0"/><mass value="1.5"/><inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0" rpy="0 0 0"/><geometry><cylinder radius="0.05" length="0.1"/></geometry><material name="dark"/></visual>
  </link>
  <joint name="joint_6" type="revolute">
    <parent link="link_5"/><child link="link_6"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-12.5664" upper="12.5664" velocity="10" effort="500"/>
  </joint>
  <link name="link_6">
    <inertial><origin xyz="0 0 0.11"/><mass value="1.5"/><inertia ixx="0.005" iyy="0.005" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.075" rpy="0 0 0"/><geometry><cylinder radius="0.035" length="0.13"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0 0 0.075" rpy="0 0 0"/><geometry><cylinder radius="0.035" length="0.13"/></geometry></collision>
    <visual><origin xyz="0 0 0.15" rpy="0 0 0"/><geometry><box size="0.07 0.09 0.03"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 0.028 0.2" rpy="0 0 0"/><geometry><box size="0.05 0.014 0.075"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0 -0.028 0.2" rpy="0 0 0"/><geometry><box size="0.05 0.014 0.075"/></geometry><material name="dark"/></visual>
  </link>
  <link name="tool"/>
  <joint name="tool_mount" type="fixed">
    <parent link="link_6"/><child link="tool"/><origin xyz="0 0 0.211"/>
  </joint>
</robot>
