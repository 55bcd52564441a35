from .fleet_import import FleetImport as FleetImport
from .fleet_import import import_fleet as import_fleet
