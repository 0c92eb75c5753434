"""franky-sim in a process that steps when told to, so that no result depends on the machine's load."""

import socket

import numpy as np

ADDRESS = "127.0.0.1"


def require_isolation():
    interfaces = [name for _, name in socket.if_nameindex()]
    if interfaces != ["lo"]:
        raise RuntimeError(f"franky-sim would bind {interfaces}. Run `make test-franka`.")


def serve(pipe):
    """Run freely, or step once that many commands have arrived. On `report`, return the commands.

    A list is a force on the flange. On `motion`, return what the joints did and exerted in those steps.
    """
    require_isolation()
    from franky_sim import SimulationServer
    from franky_sim.franka_robot_protocol import SetCollisionBehaviorCommand, UDPCommand
    from franky_sim.mujoco_simulator import MujocoSimulator

    with MujocoSimulator() as simulator:
        body, motion = simulator.add_robot(), []
        with SimulationServer(simulator, [ADDRESS]) as server:
            arm, commands, free = server.robot_servers[0], [], True
            handle = arm._handle_udp_command

            def record(data):
                commands.append(UDPCommand.from_bytes(data))
                handle(data)

            def record_thresholds(command, server):
                commands.append(
                    (
                        command.upper_torque_thresholds_nominal,
                        command.upper_force_thresholds_nominal,
                    )
                )
                acknowledge(command, server)

            arm._handle_udp_command = record
            acknowledge = SetCollisionBehaviorCommand.handle
            SetCollisionBehaviorCommand.handle = record_thresholds
            force = [0.0] * 3
            pipe.send("ready")
            while True:
                if free and not pipe.poll():
                    server.run_once()
                    continue
                order = pipe.recv()
                if isinstance(order, list):
                    force = order
                    continue
                free = isinstance(order, str)
                if order == "motion":
                    pipe.send(motion)
                elif order == "report":
                    pipe.send(commands)
                    commands.clear()
                elif not free:
                    while len(commands) < order:
                        arm._process_udp_commands()
                    push(simulator, force)
                    server.run_once(realtime=False)
                    state = body.inner_state
                    motion.append((state.q, state.dq, state.tau_j))
                    pipe.send("stepped")


def push(simulator, force):
    """Apply a force at the flange, which is 0.107 m along the last link. MuJoCo takes it at the centre."""
    model, data = simulator.model, simulator.data
    link = data.body(int(model.joint("robot0_fr3_joint7").bodyid[0]))
    lever = link.xpos + 0.107 * link.xmat[2::3] - link.xipos
    link.xfrc_applied[:] = *force, *np.cross(lever, force)


class Stepped:
    """A pylibfranka control whose every read has the simulator make one step."""

    def __init__(self, control, pipe):
        self._control, self._pipe, self._written = control, pipe, 0
        # Empties the socket of the states from before.
        self.readOnce()

    def readOnce(self):
        self._pipe.send(self._written)
        assert self._pipe.poll(60) and self._pipe.recv() == "stepped"
        return self._control.readOnce()

    def writeOnce(self, command):
        if command.motion_finished:
            self._pipe.send("free")
        self._written += 1
        self._control.writeOnce(command)
