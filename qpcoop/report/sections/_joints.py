"""Panels of a robot's joint rates, with a planar base apart from the arm."""

from qpcoop.report._charts import Panel, column_panels
from qpcoop.report._record import Record

_PLANAR_BASE = ["base_x", "base_y", "base_yaw"]


def joint_panels(record: Record, robot: str, quantity: str, per: str) -> list[Panel]:
    """Plot `<robot>/<quantity>`, whose unit is m or rad over `per`."""
    table = record.table(f"{robot}/{quantity}")
    names = record.column_names(f"{robot}/joint_names", table.shape[1])
    base = len(_PLANAR_BASE) if names[: len(_PLANAR_BASE)] == _PLANAR_BASE else 0
    return [
        *column_panels(f"base (m/{per}, rad/{per})", names[:base], table[:, :base]),
        *column_panels(f"joints (rad/{per})", names[base:], table[:, base:]),
    ]
