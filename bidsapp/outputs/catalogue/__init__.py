"""Every map and table that a method writes, by the kind of its results."""

from bidsapp.outputs.catalogue.maps import SIGNAL, STATS, Quantity
from bidsapp.outputs.catalogue.tables import LABEL, REGION, TABLES, TableKind

__all__ = ["LABEL", "REGION", "SIGNAL", "STATS", "TABLES", "Quantity", "TableKind"]
