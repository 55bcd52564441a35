from .findings_sheet import FindingsImport as FindingsImport
from .otdr_traces import TraceImport as TraceImport
from .time_tags import Correlation as Correlation
from .time_tags import correlate as correlate
from .tower_list import TowerListImport as TowerListImport
