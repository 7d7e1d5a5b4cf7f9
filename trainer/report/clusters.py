"""The policy itself: each material's clusters in feature space, by period, and as a table."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from supply_chain.arrays import Floats, Ints
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy, TrainedMaterial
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


class MaterialView:
    """The page reads the public attributes. Of more than `most` clusters, the heaviest are shown."""

    def __init__(
        self, model: Model, own: TrainedMaterial, first: int, most: int, colours: dict[str, str]
    ) -> None:
        self.mine, self.material, trained, _ = own
        self._model, self._first, self.clusters = model, first, len(trained.clusters)
        self._features = [feature.text for feature in model.features_of(self.material)]
        centres = (trained.typical / trained.clusters.scales).round(12) * trained.clusters.scales
        heaviest = np.argsort(-trained.tonnes.sum(axis=1), kind="stable")[:most]
        self._order: Ints = heaviest[np.argsort(centres[heaviest, :1].sum(axis=1), kind="stable")]
        self._centres: Floats = centres[self._order]  # [row, feature]
        self._choice: Ints = trained.ranking[self._order, first - 1 :, 0]  # [row, period]; -1 if none is open
        self._tonnes: Floats = trained.tonnes[self._order, first - 1 :]

        palette = [*(colours[name] for name in self.material.to), _CLOSED]
        mined = np.flatnonzero(self._tonnes.sum(axis=0))
        shown = int(mined[len(mined) // 2]) if len(mined) else 0
        self.features = [with_unit(model, one) if unit_of(model, one) else one for one in self._features]
        self.rows = [self._row(index) for index in reversed(range(len(self._order)))]
        self.scatter, self.grid = self._scatter(palette, shown), self._grid(palette)
        self.period = first + shown  # that the scatter shows at first
        # What the page needs to recolour the scatter.
        self.slider = {"first": first, "colours": palette, "choices": self._choice.T.tolist()}

    def _row(self, index: int) -> ClusterRow:
        choice, tonnes = self._choice[index], self._tonnes[index]
        options = sorted(set(choice.tolist()) - {-1}, key=lambda option: -tonnes[choice == option].sum())
        periods = {
            self.material.to[option]: spans((np.flatnonzero(choice == option) + self._first).tolist())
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
        svg = inline(axes, f"Clusters of {self.material.name}, coloured by destination")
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
        return inline(axes, f"Destination of each cluster of {self.material.name}, by period")


def material_views(policy: Policy, first: int, colours: dict[str, str]) -> list[MaterialView]:
    """For the materials that have a choice of destination."""
    model = policy.model
    choosing = [one for one in policy.each_material if len(one.material.to) > 1 and one.trained.tonnes.any()]
    del choosing[MOST_MATERIALS:]
    most = max(min(_MOST_DECISIONS // model.periods, _MOST_CLUSTERS) // max(len(choosing), 1), 2)
    return [MaterialView(model, one, first, most, colours) for one in choosing]
