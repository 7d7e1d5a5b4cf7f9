"""Measure the search on the reference cases, which are not distributed with oreroute.

    python benchmarks/search.py [SECTION ...] [--seeds N] [--cases FOLDER] [--kd FOLDER] [--pooling FOLDER]

With no section named, it runs them all. It needs the `benchmarks` extra.
"""

import search_quality as quality
import search_rivals as rivals
import search_speed as speed
from cases import Section, parse_options, run_sections

SECTIONS: dict[str, Section] = {
    "kernel": (speed.kernel, ("laterite",)),
    "race": (speed.race, ("laterite",)),
    "commands": (speed.commands, ("laterite",)),
    "scaling": (speed.scaling, ("laterite",)),
    "unseen": (quality.unseen, ("laterite", "laterite-patchy")),
    "fits": (quality.fits, ("laterite", "copper-gold")),
    "parts": (quality.parts, ("laterite", "copper-gold", "kd", "pooling")),
    "reclustering": (quality.reclustering, ("laterite", "laterite-patchy", "copper-gold", "kd")),
    "pyswarms": (rivals.pyswarms, ("laterite",)),
    "scip": (rivals.scip, ("laterite", "pooling")),
}


def main() -> None:
    options = parse_options(__doc__, SECTIONS)
    run_sections({name: SECTIONS[name] for name in options.sections or SECTIONS}, options)


if __name__ == "__main__":
    main()
