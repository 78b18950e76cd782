"""Every map and table that a method writes, by the kind of its results."""

from bidsapp.outputs.catalogue.kinds import SIGNAL, Quantity, TableKind
from bidsapp.outputs.catalogue.maps import STATS
from bidsapp.outputs.catalogue.tables import LABEL, REGION, TABLES

__all__ = ["LABEL", "REGION", "SIGNAL", "STATS", "TABLES", "Quantity", "TableKind"]
