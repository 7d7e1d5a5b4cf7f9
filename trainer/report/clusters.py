"""The policy itself: each material's clusters in feature space, by period, and as a table."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from supply_chain.arrays import Floats, Ints
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.policy import MaterialPolicy, Policy
from trainer.report.drawing import INK, chart, inline, period_axis
from trainer.report.wording import number, spans, unit_of, with_unit

MOST_MATERIALS = 24  # drawn, to keep the file small
_MOST_DECISIONS = 60_000  # clusters x periods, over the whole page
_MOST_CLUSTERS = 1_500  # likewise
_CLOSED = "#ffffff"


@dataclass(frozen=True)
class ClusterRow:
    cluster: int  # as `assign` and the service number it
    centre: list[float]
    tonnes: float
    periods: dict[str, str]  # by destination, the one with most tonnes first


@dataclass(frozen=True)
class MaterialView:
    mine: str
    material: Material
    features: list[str]
    clusters: int
    rows: list[ClusterRow]  # of too many clusters, the heaviest
    scatter: Markup
    grid: Markup
    period: int  # that the scatter shows at first
    slider: dict[str, object]  # what the page needs to recolour the scatter


def material_views(policy: Policy, first: int, colours: dict[str, str]) -> list[MaterialView]:
    """For the materials that have a choice of destination."""
    model = policy.model
    choosing = [
        (mine, material, trained)
        for mine, material, trained, _ in policy.each_material
        if len(material.to) > 1 and trained.tonnes.any()
    ][:MOST_MATERIALS]
    most = max(min(_MOST_DECISIONS // model.periods, _MOST_CLUSTERS) // max(len(choosing), 1), 2)
    return [
        _View(model, material, trained, first, most).of(mine, colours) for mine, material, trained in choosing
    ]


class _View:
    def __init__(
        self, model: Model, material: Material, trained: MaterialPolicy, first: int, most: int
    ) -> None:
        self._model, self._material, self._first, self._count = model, material, first, len(trained.clusters)
        self._features = [feature.text for feature in model.features_of(material)]
        centres = (trained.typical / trained.clusters.scales).round(12) * trained.clusters.scales
        heaviest = np.argsort(-trained.tonnes.sum(axis=1), kind="stable")[:most]
        self._order: Ints = heaviest[np.argsort(centres[heaviest, :1].sum(axis=1), kind="stable")]
        self._centres: Floats = centres[self._order]  # [row, feature]
        self._choice: Ints = trained.ranking[self._order, first - 1 :, 0]  # [row, period]; -1 if none is open
        self._tonnes: Floats = trained.tonnes[self._order, first - 1 :]

    def of(self, mine: str, colours: dict[str, str]) -> MaterialView:
        palette = [*(colours[name] for name in self._material.to), _CLOSED]
        mined = np.flatnonzero(self._tonnes.sum(axis=0))
        shown = int(mined[len(mined) // 2]) if len(mined) else 0
        return MaterialView(
            mine=mine,
            material=self._material,
            features=[
                with_unit(self._model, one) if unit_of(self._model, one) else one for one in self._features
            ],
            clusters=self._count,
            rows=[self._row(index) for index in reversed(range(len(self._order)))],
            scatter=self._scatter(palette, shown),
            grid=self._grid(palette),
            period=self._first + shown,
            slider={"first": self._first, "colours": palette, "choices": self._choice.T.tolist()},
        )

    def _row(self, index: int) -> ClusterRow:
        choice, tonnes = self._choice[index], self._tonnes[index]
        options = sorted(set(choice.tolist()) - {-1}, key=lambda option: -tonnes[choice == option].sum())
        periods = {
            self._material.to[option]: spans((np.flatnonzero(choice == option) + self._first).tolist())
            for option in options
        }
        return ClusterRow(
            int(self._order[index]), self._centres[index].tolist(), float(tonnes.sum()), periods
        )

    def _telling_features(self) -> list[int]:
        """The features, from the one whose variance the destinations explain best."""
        weights = np.stack(
            [(self._tonnes * (self._choice == at)).sum(axis=1) for at in np.unique(self._choice)]
        )
        weights = weights + 1e-12  # [destination, row]
        centred = self._centres - np.average(self._centres, axis=0, weights=weights.sum(axis=0))
        between = ((weights @ centred) ** 2 / weights.sum(axis=1, keepdims=True)).sum(axis=0)
        explained = between / np.maximum(weights.sum(axis=0) @ centred**2, np.finfo(float).tiny)
        return [int(at) for at in np.argsort(-explained, kind="stable")]

    def _scatter(self, palette: list[str], period: int) -> Markup:
        tonnes = self._tonnes.sum(axis=1)
        # Across is the model's own first feature, which is the pay grade by custom.
        shown = sorted(self._telling_features(), key=lambda at: at > 0)[:2]
        sides = [(with_unit(self._model, self._features[at]), self._centres[:, at]) for at in shown]
        (across, x), (up, y) = [*sides, ("Mined (kt)", tonnes / 1e3), ("Cluster (number)", self._order)][:2]
        axes = chart(5.6, 3.5, across, up)
        if len(sides) == 1 and tonnes.max() > 10 * np.median(tonnes) > 0:  # as one cluster of waste may
            axes.set_yscale("log", nonpositive="clip")
            axes.yaxis.set_major_formatter(lambda value, _: number(value))
            axes.minorticks_off()
        sizes = 22 + 130 * tonnes / (tonnes.max() or 1.0)
        fills = [palette[option] for option in self._choice[:, period]]
        axes.scatter(x, y, sizes, fills, edgecolors=INK, linewidths=0.4).set_gid("dots")
        svg = inline(axes, f"Clusters of {self._material.name}, coloured by destination")
        return svg.replace(Markup('<g id="dots"'), Markup('<g class="dots"'))

    def _grid(self, palette: list[str]) -> Markup:
        label, values = "Cluster (number)", self._order.astype(float)
        for at in self._telling_features()[:1]:
            label, values = f"Clusters by {with_unit(self._model, self._features[at])}", self._centres[:, at]
        rising = np.argsort(values, kind="stable")
        axes, last = chart(5.9, 3.5, "Period", label), self._model.periods
        picture = np.array([to_rgb(colour) for colour in palette])[self._choice[rising]]
        extent = (self._first - 0.5, last + 0.5, -0.5, len(picture) - 0.5)
        axes.imshow(picture, origin="lower", aspect="auto", interpolation="none", extent=extent)
        ticks = MaxNLocator(6, integer=True, min_n_ticks=1).tick_values(0, len(picture) - 1)
        rows = [int(row) for row in ticks if 0 <= row < len(picture) and row == int(row)]
        axes.set_yticks(rows, [number(values[rising[row]]) for row in rows])
        axes.grid(False)
        period_axis(axes, self._model, self._first)
        return inline(axes, f"Destination of each cluster of {self._material.name}, by period")
