"""A depth camera with the habits of realsense-ros. It sees all round, and nothing hides anything."""

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

FIELDS = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")]


class Camera:
    """Sends each scan when it takes the next, in an optical frame that no URDF has.

    Args:
        name: that of its topics and its frame, with any namespace.
        reach: in m. Further points are cropped.
        pads: whether invalid pixels are sent as zeros.

    Attributes:
        cover: `empty` or `zeros`, for what it sends while its lens is covered.
    """

    def __init__(self, world, name, reach=np.inf, pads=False):
        self.world, self.frame, self.reach, self.pads = world, f"{name}_optical_frame", reach, pads
        self.publisher = world.node.create_publisher(PointCloud2, f"{name}/points", 1)
        self.cover, self.last = None, None

    def scan(self, scene, view):
        if not self.publisher.get_subscription_count():
            return
        if self.last is not None:
            self.publisher.publish(self.last)
        points = (scene - view.translation) @ view.rotation
        points = points[np.linalg.norm(points, axis=1) < self.reach]
        points = np.vstack((points, np.zeros((200 * self.pads, 3))))
        points = {None: points, "empty": points[:0], "zeros": 0 * points}[self.cover]
        data = points.astype("<f4").tobytes()
        layout = {"height": 1, "width": len(points), "point_step": 12, "row_step": len(data)}
        header = self.world.header(self.frame)
        self.last = PointCloud2(header=header, fields=FIELDS, data=data, **layout)
