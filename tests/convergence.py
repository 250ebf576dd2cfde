"""Check that the diffusing attractant's grid and time step are fine enough for a colony's front speed.

    python -m tests.convergence --coarse runs/self_generated --fine runs/self_generated_fine

It runs `experiment=self_generated`, and its condition with uptake again at half the grid spacing and half the
time step. A run that is already there is used as it is. Exits with 1 if the front speed moves by more than
the width of the coarse run's 95% interval.
"""

import argparse
import sys

import analysis
import ensemble
from ensemble.dataset.reader import recipe


def front_speed(run):
    """That of the last condition."""
    row = analysis.analyze(run.conditions()[-1:]).to_frame().iloc[0]
    return row["front_speed"], row["front_speed_low"], row["front_speed_high"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--coarse", default="runs/self_generated")
    parser.add_argument("--fine", default="runs/self_generated_fine")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    config = {"experiment": "self_generated", "workers": arguments.workers}
    coarse = ensemble.simulate(arguments.coarse, config)
    model = recipe(coarse, coarse.names[-1], 0)[0].model
    spacing, step = model.field.spacing_for(model.cell.radius), model.field.every
    halved = {
        "field.uptake": model.field.uptake,
        "field.grid_spacing": spacing // 2,
        "field.time_step": step // 2,
    }
    fine = ensemble.simulate(arguments.fine, config | halved)

    (speed, low, high), finer = front_speed(coarse), front_speed(fine)
    print("spacing  time step  front speed (95% interval)")
    for divisor, found in ((1, (speed, low, high)), (2, finer)):
        print(f"{spacing // divisor:7}{step // divisor:11}" + "  {:.5f} ({:.5f} to {:.5f})".format(*found))
    print(f"It moves by {finer[0] - speed:+.5f}, and the interval is {high - low:.5f} wide.")
    sys.exit(0 if abs(finer[0] - speed) < high - low else "The front speed has not converged.")


if __name__ == "__main__":
    main()
