"""What every scheduler offers, whether it is local or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

Tasks = Sequence[Callable[[], Any]]

#: Runs tasks, tells how many are done as they finish, and returns their results in the tasks' order.
Runner = Callable[[Tasks, Callable[[int], None]], list[Any]]
