"""What `ewma` and `hewma` share: control charts, and the change points that they show."""

from bidsapp.data.options import POSITIVE_COUNT, Number, Role, option, option_group
from bidsapp.data.settings import Settings


@option_group("change points (ewma, hewma)", role=Role.INHERITED)
class ChartOptions(Settings):
    ewma_lambda: float = option(
        "weight of the newest volume in EWMA charts",
        0.2,
        metavar="LAMBDA",
        type=Number(float, "above 0 and at most 1", lambda value: 0 < value <= 1),
    )
    classes: int | None = option(
        "number of k-means classes of onset and duration, for increases and for decreases",
        None,
        "chosen by silhouette",
        **POSITIVE_COUNT,
    )
