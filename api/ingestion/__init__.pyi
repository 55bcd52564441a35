from .ingest_results import Ingested as Ingested
from .ingest_run import ingest as ingest
