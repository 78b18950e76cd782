"""A reader for the outputs of each upstream tool, and which of them wrote a file."""

from bidsapp.inputs.index import File, Index
from bidsapp.inputs.runs import Tool
from bidsapp.inputs.tools.derived import Derived
from bidsapp.inputs.tools.fmriprep import FmriPrep
from bidsapp.inputs.tools.giga import GigaConnectome
from bidsapp.inputs.tools.halfpipe import HalfPipe
from bidsapp.inputs.tools.tedana import Tedana
from bidsapp.inputs.tools.xcpd import XcpD

TOOLS = (HalfPipe(), GigaConnectome(), XcpD(), Tedana(), FmriPrep(), Derived())
"""The first that knows a file reads it. Others write into fMRIPrep's folder, so it comes late."""


def tool_of(file: File, index: Index) -> Tool:
    return next(tool for tool in TOOLS if tool.wrote(file, index))
