"""How the model's names come from the files' columns."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from supply_chain.expressions.tree import Expression, Name, Text, by_key, fold_case, walk
from supply_chain.model.faults import Fault, refusal
from supply_chain.model.model import Model
from supply_chain.tables.table import Sought, loose, without_unit

KEYS = ("block_id", "sim")
_USUAL_KEYS = ("block_id", "id", "ijk", "x", "xc", "centroid_x", "east", "easting")
_DEEPEST = 50  # columns defined through each other: well short of Python's recursion limit


def sought_by(model: Model, mine: str) -> Sought:
    settings = model.mines[mine]
    rules = [one for material in settings.materials for one in (material.when, *model.features_of(material))]
    rules += [entry.when for entry in settings.current]
    costs = [one for material in settings.materials for one in model.block_costs_of(material)]
    formulas = [one for one in (*settings.columns.values(), settings.keep, *rules, *costs) if one]
    names = {*model.quantity_keys, *KEYS, "period", "fraction"}
    names |= {name for one in formulas for name in one.names}
    words = [node.value for one in formulas for node in walk(one.root) if isinstance(node, Text)]
    ids = [
        name for key, one in settings.columns.items() if fold_case(key) == "block_id" for name in one.names
    ]
    keys = frozenset(map(loose, (*_USUAL_KEYS, *ids)))
    return Sought(frozenset(names - set(map(fold_case, model.parameters))), tuple(words), keys=keys)


class Definitions:
    """Rules, features and `keep` read the model's names. `columns` gives those from the files' names."""

    def __init__(self, model: Model, mine: str, held: Callable[[str], bool]) -> None:
        self.model, self.mine, self.held = model, mine, held
        self.settings = model.mines[mine]
        self.formulas = by_key(self.settings.columns)
        self.parameters = by_key(model.parameters)
        self.used: set[str] = set()

    def formula_of(self, name: str) -> Expression:
        return self.formulas.get(name) or Expression(name, Name(name))

    @property
    def period_column(self) -> str | None:
        """The files' column that gives the period as it stands, and so may hold labels or dates."""
        root = self.formula_of("period").root
        return root.name if isinstance(root, Name) and self.scope_of(root.name, "period") == "file" else None

    @property
    def names_periods(self) -> bool:
        return bool(self.model.calendar and self.period_column)

    def scope_of(self, name: str, within: str) -> Literal["model", "file"]:
        """Whose name it is, in the formula for `within`."""
        if name == within:
            return "file"
        if name in self.parameters or name == "period" or (name in KEYS and name not in self.formulas):
            return "model"
        return "model" if name in self.formulas and not self.held(name) else "file"

    def sources(self, name: str, numeric: bool) -> dict[str, bool]:
        """The files' columns behind one of the model's names; true for those that must hold numbers."""
        found: dict[str, bool] = {}
        for column, as_number in self._sources(name, numeric, (), set()):
            found[column] = found.get(column, False) or as_number
        return found

    def _sources(
        self, name: str, numeric: bool, above: tuple[str, ...], seen: set[tuple[str, bool]]
    ) -> Iterator[tuple[str, bool]]:
        if name in above or len(above) > _DEEPEST:
            route = " -> ".join((*above, name))
            message = f"{route} is a cycle, or too long a chain. Write it over the files' own columns."
            raise refusal(self.model, [Fault(("mines", self.mine, "columns"), message)])
        if (name, numeric) in seen or (above and name in KEYS):
            return
        seen.add((name, numeric))
        if name in self.parameters:
            if isinstance(self.parameters[name], list) and "period" in above:
                yield from self._sources("period", True, (*above, name), seen)
            return
        self.used.add(name)
        formula = self.formula_of(name)
        numbers = formula.number_names(numeric and not (name == "period" and self.names_periods))
        for inner in formula.names:
            if self.scope_of(inner, name) == "file":
                yield inner, inner in numbers
            elif inner != "period" or "period" in above:
                yield from self._sources(inner, inner in numbers, (*above, name), seen)

    def accept_units(self, names: Sequence[str]) -> Iterator[str]:
        """Let a column such as `Cu (%)` serve as a `cu` that the files lack. Gives a note on each."""
        lacking = sought_by(self.model, self.mine).names - {*self.formulas, *KEYS}
        bare = [(loose(without_unit(name)), name) for name in names if without_unit(name) != name]
        for name in sorted(lacking):
            columns = [column for form, column in bare if form == loose(name)]
            if len(columns) == 1 and name != "fraction" and not self.held(name):
                self.formulas[name] = Expression(f"`{columns[0]}`", Name(fold_case(columns[0])))
                yield f"Mine {self.mine}: took {name} from the column {columns[0]}."

    def is_given(self, name: str) -> bool:
        """Whether the files hold all that it takes."""
        return all(map(self.held, self.sources(name, False)))
