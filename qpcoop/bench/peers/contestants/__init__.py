"""The jobs in each library, one file each, as its own examples would write them.

PlaCo needs its own Pinocchio, so these files run by path in an environment that may have only their
library. So none imports another while it runs, and a peer is imported only when a job is set up. Each
has a function per job, from the job's description to a `Contestant`.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Job: TypeAlias = dict[str, Any]
"""A job's description, as JSON can hold it."""
Contestant: TypeAlias = tuple[Callable[[int], bool], Callable[[], Any]]
"""The tick with a given index, which says whether it was solved, and a getter of the joint positions."""
