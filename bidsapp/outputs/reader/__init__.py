"""The one reader of stored results, for the group level and the reports."""

from bidsapp.outputs.reader.files import REDO, read_series, setting, values_at
from bidsapp.outputs.reader.participants import StoredResult, StoredRun, StoredSession
from bidsapp.outputs.reader.results import Stored, find_results, owners
