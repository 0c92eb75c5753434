<?xml version="1.0"?>
<!--
  KUKA youBot. Joint names, zeros and ranges are those of its ROS driver, so commands fit the
  real robot. The base has no joints here: qpcoop adds the planar ones when it loads the file.
  Shapes are approximate, and each inertia is that of a uniform box of about the link's size.
-->
<robot name="youbot">
  <link name="base_footprint"/>

  <joint name="base_footprint_joint" type="fixed">
    <parent link="base_footprint"/>
    <child link="base_link"/>
    <origin xyz="0 0 0.0815"/>
  </joint>

  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="19.8"/>
      <inertia ixx="0.23" ixy="0" ixz="0" iyy="0.553" iyz="0" izz="0.75"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.01"/>
      <geometry><box size="0.56 0.26 0.08"/></geometry>
      <material name="graphite"><color rgba="0.25 0.26 0.28 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 -0.008"/>
      <geometry><box size="0.33 0.34 0.07"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 0.038"/>
      <geometry><box size="0.57 0.3 0.016"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.14 0 0.053"/>
      <geometry><box size="0.22 0.22 0.014"/></geometry>
      <material name="graphite"><color rgba="0.25 0.26 0.28 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.228 0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.05" length="0.044"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.228 0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.03" length="0.048"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.228 -0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.05" length="0.044"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.228 -0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.03" length="0.048"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.228 0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.05" length="0.044"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.228 0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.03" length="0.048"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.228 -0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.05" length="0.044"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.228 -0.158 -0.0315" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.03" length="0.048"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 0 -0.004"/>
      <geometry><box size="0.57 0.36 0.1"/></geometry>
    </collision>
  </link>

  <joint name="arm_joint_0" type="fixed">
    <parent link="base_link"/>
    <child link="arm_link_0"/>
    <origin xyz="0.143 0 0.046"/>
  </joint>

  <link name="arm_link_0">
    <inertial>
      <origin xyz="0.024 0 0.03"/>
      <mass value="0.96"/>
      <inertia ixx="0.00209" ixy="0" ixz="0" iyy="0.00209" iyz="0" izz="0.0036"/>
    </inertial>
    <visual>
      <origin xyz="0.024 0 0.006"/>
      <geometry><cylinder radius="0.095" length="0.012"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.024 0 0.035"/>
      <geometry><cylinder radius="0.078" length="0.05"/></geometry>
      <material name="graphite"><color rgba="0.25 0.26 0.28 1"/></material>
    </visual>
    <collision>
      <origin xyz="0.024 0 0.03"/>
      <geometry><cylinder radius="0.08" length="0.06"/></geometry>
    </collision>
  </link>

  <!-- Fixed yaw 170 deg; range 0 to 338 deg. -->
  <joint name="arm_joint_1" type="revolute">
    <parent link="arm_link_0"/>
    <child link="arm_link_1"/>
    <origin xyz="0.024 0 0.096" rpy="0 0 2.9670597283903604"/>
    <axis xyz="0 0 -1"/>
    <limit lower="0" upper="5.899212871740834" velocity="1.5707963267948966" effort="9.5"/>
  </joint>

  <link name="arm_link_1">
    <inertial>
      <origin xyz="0.015 0 0"/>
      <mass value="1.39"/>
      <inertia ixx="0.0027" ixy="0" ixz="0" iyy="0.0027" iyz="0" izz="0.00392"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.021"/>
      <geometry><cylinder radius="0.074" length="0.03"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.033 0.02 0.019" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.044" length="0.07"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0.033 0.058 0.019" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.032" length="0.008"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 0 0.01"/>
      <geometry><cylinder radius="0.075" length="0.09"/></geometry>
    </collision>
  </link>

  <!-- Fixed pitch -65 deg; range 0 to 155 deg. -->
  <joint name="arm_joint_2" type="revolute">
    <parent link="arm_link_1"/>
    <child link="arm_link_2"/>
    <origin xyz="0.033 0 0.019" rpy="0 -1.1344640137963142 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="2.705260340591211" velocity="1.5707963267948966" effort="9.5"/>
  </joint>

  <link name="arm_link_2">
    <inertial>
      <origin xyz="0 -0.035 0.078"/>
      <mass value="1.32"/>
      <inertia ixx="0.0055" ixy="0" ixz="0" iyy="0.00586" iyz="0" izz="0.000715"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.037 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.042" length="0.042"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 -0.037 0.0775"/>
      <geometry><box size="0.064 0.036 0.155"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 -0.037 0.155" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.037" length="0.042"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 -0.061 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.03" length="0.008"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 -0.061 0.155" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.026" length="0.008"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 -0.037 0.0775"/>
      <geometry><box size="0.075 0.045 0.225"/></geometry>
    </collision>
  </link>

  <!-- Fixed pitch 146 deg; range -297 to 0 deg. -->
  <joint name="arm_joint_3" type="revolute">
    <parent link="arm_link_2"/>
    <child link="arm_link_3"/>
    <origin xyz="0 0 0.155" rpy="0 2.548180707911721 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-5.183627878423159" upper="0" velocity="1.5707963267948966" effort="6"/>
  </joint>

  <link name="arm_link_3">
    <inertial>
      <origin xyz="0 0.02 0.068"/>
      <mass value="0.82"/>
      <inertia ixx="0.00258" ixy="0" ixz="0" iyy="0.00271" iyz="0" izz="0.000355"/>
    </inertial>
    <visual>
      <origin xyz="0 0.019 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.036" length="0.068"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0.036 0.0675"/>
      <geometry><box size="0.054 0.028 0.135"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0.037 0.135" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.031" length="0.032"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0.056 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.026" length="0.008"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0.056 0.135" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.022" length="0.008"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 0.036 0.0675"/>
      <geometry><box size="0.065 0.04 0.195"/></geometry>
    </collision>
  </link>

  <!-- Fixed pitch -102.5 deg; range 0 to 205 deg. -->
  <joint name="arm_joint_4" type="revolute">
    <parent link="arm_link_3"/>
    <child link="arm_link_4"/>
    <origin xyz="0 0 0.135" rpy="0 -1.7889624832941877 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="3.5779249665883754" velocity="1.5707963267948966" effort="2"/>
  </joint>

  <link name="arm_link_4">
    <inertial>
      <origin xyz="0 0 0.05"/>
      <mass value="0.77"/>
      <inertia ixx="0.00149" ixy="0" ixz="0" iyy="0.00149" iyz="0" izz="0.000462"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.005 0" rpy="1.5707963267948966 0 0"/>
      <geometry><cylinder radius="0.031" length="0.05"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 -0.004 0.03"/>
      <geometry><box size="0.05 0.044 0.06"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.002 0 0.088"/>
      <geometry><cylinder radius="0.031" length="0.064"/></geometry>
      <material name="orange"><color rgba="1 0.45 0.05 1"/></material>
    </visual>
    <visual>
      <origin xyz="-0.002 0 0.125"/>
      <geometry><cylinder radius="0.027" length="0.01"/></geometry>
      <material name="black"><color rgba="0.1 0.1 0.11 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.035" length="0.16"/></geometry>
    </collision>
  </link>

  <!-- Fixed yaw 167.5 deg; range 0 to 335 deg. -->
  <joint name="arm_joint_5" type="revolute">
    <parent link="arm_link_4"/>
    <child link="arm_link_5"/>
    <origin xyz="-0.002 0 0.13" rpy="0 0 2.923426497090502"/>
    <axis xyz="0 0 -1"/>
    <limit lower="0" upper="5.846852994181004" velocity="1.5707963267948966" effort="1"/>
  </joint>

  <link name="arm_link_5">
    <inertial>
      <origin xyz="0 0 0.03"/>
      <mass value="0.4"/>
      <inertia ixx="0.000427" ixy="0" ixz="0" iyy="0.000297" iyz="0" izz="0.000297"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.008"/>
      <geometry><cylinder radius="0.028" length="0.016"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 0.037"/>
      <geometry><box size="0.044 0.088 0.042"/></geometry>
      <material name="graphite"><color rgba="0.25 0.26 0.28 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0.023 0.082"/>
      <geometry><box size="0.018 0.01 0.048"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 -0.023 0.082"/>
      <geometry><box size="0.018 0.01 0.048"/></geometry>
      <material name="silver"><color rgba="0.78 0.79 0.81 1"/></material>
    </visual>
    <collision>
      <origin xyz="0 0 0.029"/>
      <geometry><box size="0.05 0.09 0.058"/></geometry>
    </collision>
  </link>

  <!-- The grasp point, between the fingers. -->
  <joint name="tool_joint" type="fixed">
    <parent link="arm_link_5"/>
    <child link="tool"/>
    <origin xyz="0 0 0.0875"/>
  </joint>

  <link name="tool"/>
</robot>
