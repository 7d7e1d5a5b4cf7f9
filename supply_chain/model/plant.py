"""One model's money on another's plant.

The *plant* is all that says what can move: capacities, opening stocks, outputs, and what the supplies hold and
offer. The rest is money: values, targets, prices, route costs and discounts.
"""

from dataclasses import replace

from supply_chain.expressions.tree import Apply, Curve, Expression, Name, Node, by_key, fold_case
from supply_chain.model.location import Location, Output
from supply_chain.model.model import Model


def with_plant_of(model: Model, other: Model) -> Model:
    """`model` itself if their plants are the same. Both have the same locations, supplies and routes."""
    borrowing = _Borrowing(model, other)
    locations = {name: borrowing.location(name) for name in model.locations}
    supplies = {
        name: model.supplies[name].model_copy(
            update={"values": supply.values, "max": supply.max and borrowing.size(supply.max)}
        )
        for name, supply in other.supplies.items()
    }
    if locations == model.locations and supplies == model.supplies:
        return model
    fields = {name: getattr(model, name) for name in Model.model_fields}
    fields |= {"locations": locations, "supplies": supplies, "parameters": borrowing.parameters}
    return Model.model_construct(**fields).read_from(model.text, model.path)


class _Borrowing:
    """A parameter or property may serve both money and plant. Where the two models differ, it gets a second name."""

    def __init__(self, model: Model, other: Model) -> None:
        self._model, self._other = model, other
        self._ours, self._theirs = model.known_everywhere(), other.known_everywhere()
        self.parameters = dict(model.parameters)

    def size(self, given: float | str) -> float | str:
        """A number, or a name that gives the other model's parameter."""
        if not isinstance(given, str):
            return given
        name = fold_case(given)
        if name in self._ours and (self._ours[name] == self._theirs[name]).all():
            return given
        self.parameters[_second(name)] = self._theirs[name].tolist()
        return _second(name)

    def location(self, name: str) -> Location:
        ours, theirs = self._model.locations[name], self._other.locations[name]
        names, properties = self._properties(ours, theirs)
        outputs = {}
        for key, their_output in theirs.outputs.items():
            output = ours.outputs.get(key, their_output)  # one that is sent nowhere may be new
            formulas = {
                quantity: self._formula(formula, names, output.formulas.get(quantity))
                for quantity, formula in their_output.formulas.items()
            }
            outputs[key] = Output.model_construct(
                None, to=output.to, route_cost=output.route_cost, **formulas
            )
        return ours.model_copy(
            update={
                "opening": theirs.opening,
                "capacity": {key: self.size(size) for key, size in theirs.capacity.items()},
                "life_capacity": {key: self.size(size) for key, size in theirs.life_capacity.items()},
                "properties": properties,
                "outputs": outputs,
            }
        )

    def _properties(self, ours: Location, theirs: Location) -> tuple[dict[str, str], dict[str, Expression]]:
        """What to call each property that their outputs read; and our properties, with those that differ."""
        known, given = (by_key(one.properties) for one in (ours, theirs))
        names: dict[str, str] = {}
        properties = dict(ours.properties)

        def borrow(reader: Expression) -> None:
            for name in reader.names:
                if name in given and name not in names:
                    borrow(given[name])
                    formula = self._formula(given[name], names, known.get(name))
                    names[name] = name
                    if formula is not known.get(name):
                        names[name] = _second(name)
                        properties[names[name]] = formula

        for output in theirs.outputs.values():
            for formula in output.formulas.values():
                borrow(formula)
        return names, properties

    def _formula(self, theirs: Expression, properties: dict[str, str], ours: Expression | None) -> Expression:
        """Theirs in our names. It is `ours` itself if that means the same."""
        parameters = {name: str(self.size(name)) for name in theirs.names if name in self._theirs}
        root = _renamed(theirs.root, parameters | properties)
        return ours if ours and ours.root == root else Expression(theirs.text, root)


def _second(name: str) -> str:
    """No formula can read it, since backquotes enclose a name."""
    return f"`{name}`"


def _renamed(node: Node, names: dict[str, str]) -> Node:
    if isinstance(node, Name):
        return Name(names.get(node.name, node.name))
    if isinstance(node, Apply):
        return replace(node, operands=tuple(_renamed(one, names) for one in node.operands))
    return replace(node, operand=_renamed(node.operand, names)) if isinstance(node, Curve) else node
