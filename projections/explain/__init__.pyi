from .changes import changes_between as changes_between
from .changes import describe_evidence as describe_evidence
from .changes import describe_matching as describe_matching
from .event_log import Log as Log
from .event_log import log_of as log_of
from .moves import Why as Why
from .moves import why as why
