"""The inventory of the paper policy's mine, worked out plainly from a whole history, one truck at a time."""

from collections import defaultdict


def trucks(answers, refused, tips):
    """`answers` are dicts, `refused` is by id, and `tips` are (minute, id, destination, tonnes). No times tie."""
    by_id = {one["id"]: one for one in answers}
    earlier = refused | {one["id"]: one["supersedes"] for one in answers}

    def ancestors(name):
        found = []
        while (name := earlier.get(name)) and name not in found:
            found.append(name)
        return found

    groups = []
    for name in by_id:
        own = {name, *ancestors(name)}
        groups = [one for one in groups if not one & own] + [own.union(*(one for one in groups if one & own))]
    for group in groups:
        own = sorted((by_id[name] for name in group & by_id.keys()), key=lambda one: one["minute"])
        replaced = {name for one in own for name in ancestors(one["id"])}
        standing = ([one for one in own if one["id"] not in replaced] or own)[-1]
        reported = sorted(tip for tip in tips if tip[1] in group)
        weights = [540, *(one["tonnes"] for one in own), standing["tonnes"]]
        told = [one for one in weights if one is not None][-1]
        weight = [one for one in (told, *(tip[3] for tip in reported)) if one is not None][-1]
        yield standing | {
            "told_tonnes": told,
            "tonnes": weight,
            "tipped": reported[-1][2] if reported else None,
        }


def balance(trucks, reports):
    """The period, and by location [tonnes, tonnes x cu]. A report is a dict with a minute, and a move or survey."""
    period, held = 1, defaultdict(lambda: [0.0, 0.0])
    for event in sorted([*trucks, *reports], key=lambda one: one["minute"]):
        if "told" in event:
            if event["period"] == period:
                pile = held[event["tipped"] or event["told"]]
                pile[:] = pile[0] + event["tonnes"], pile[1] + event["tonnes"] * event["cu"]
        elif "moved" in event:
            pile, mill, tonnes = held["pile"], held["mill"], event["moved"]
            cu = pile[1] / pile[0] if pile[0] >= 1 else 0.0  # the paper policy's usual grade
            mill[:] = mill[0] + tonnes, mill[1] + tonnes * cu
            pile[:] = max(pile[0] - tonnes, 0), max(pile[0] - tonnes, 0) * cu
        else:
            if (event["period"] or period) > period:
                held = defaultdict(held.default_factory, pile=held["pile"])
            period = event["period"] or period
            for name, (tonnes, cu) in event["stocks"].items():
                held[name] = [tonnes, tonnes * cu]
    return period, {name: held[name] for name in ("dump", "pile", "mill")}
