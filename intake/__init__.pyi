from .tables.read_options import ReadOptions as ReadOptions
from .towers.reader import read_tower_list as read_tower_list
from .towers.renumbering import Renumbering as Renumbering
from .towers.renumbering import read_renumbering as read_renumbering
