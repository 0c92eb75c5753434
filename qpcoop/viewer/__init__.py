"""The 3D viewer in a browser, which needs the extra `viewer`.

Example:
    with serve("127.0.0.1", 8080) as (server, url):
        Replay(server, numpy.load("out/log.npz")).play_forever()
"""

from qpcoop.viewer._live import Live
from qpcoop.viewer._replay import Replay
from qpcoop.viewer._server import serve

__all__ = ["Live", "Replay", "serve"]
