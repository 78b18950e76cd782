"""A response's onset, peak, duration, height and area, compared between people or conditions."""

from bidsapp.models.episodes.comparison.measures import COMPARED, MeasureModel, Measures
from bidsapp.models.episodes.comparison.runs import PooledConditions

__all__ = ["COMPARED", "MeasureModel", "Measures", "PooledConditions"]
