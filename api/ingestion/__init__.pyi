from .ingest_options import IngestOptions as IngestOptions
from .ingest_results import Ingested as Ingested
from .ingest_run import existing as existing
from .ingest_run import in_background as in_background
from .ingest_run import ingest as ingest
from .ingest_status import IngestStatus as IngestStatus
from .ingest_status import status_file as status_file
