"""`ensemble bank`."""

from __future__ import annotations

import argparse

from ensemble.dataset.reader import open_run
from ensemble.errors import DONE
from ensemble.fitting.curves import make_bank
from ensemble.progress import Progress


def main(arguments: argparse.Namespace) -> int:
    progress = Progress()
    try:
        bank = make_bank(open_run(arguments.run), progress.show)
    finally:
        progress.close()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    bank.save(arguments.out)
    print(f"Bank: {arguments.out}")
    return DONE
