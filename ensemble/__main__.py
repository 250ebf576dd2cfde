import os
import sys

if __name__ == "__main__":
    # `python -m` puts the working folder first, where a user's random.py or signal.py would hide Python's.
    here, home = os.getcwd(), os.path.dirname(os.path.dirname(__file__))  # noqa: PTH109, PTH120
    if sys.path[0] == here != home:
        sys.path.append(sys.path.pop(0))

    from ensemble.cli import main

    sys.exit(main())
