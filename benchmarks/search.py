"""Measure the search on the reference cases: python benchmarks/search.py [SECTION ...] [--seeds N]"""

import argparse

import search_quality as quality
import search_rivals as rivals
import search_speed as speed
from cases import require_cases

SECTIONS = {
    section.__name__: section
    for section in (
        *(speed.kernel, speed.race, speed.commands, speed.scaling),
        *(quality.unseen, quality.fits, quality.pooling, quality.parts, quality.reclustering),
        *(rivals.pyswarms, rivals.scip),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"Default: all of {', '.join(SECTIONS)}."
    )
    parser.add_argument("--seeds", type=int, default=5, help="Figures are the median and range over these.")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}. Choose from {', '.join(SECTIONS)}.")
    require_cases()
    for name in arguments.sections or SECTIONS:
        print(name)
        SECTIONS[name](range(arguments.seeds))


if __name__ == "__main__":
    main()
