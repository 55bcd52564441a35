from .read_model import write_read_model as write_read_model
from .spreadsheets import results_csv as results_csv
from .tower_files import save_dispatch as save_dispatch
from .tower_files import save_table as save_table
from .tower_files import table_bytes as table_bytes
