from .crew_page import crew_page as crew_page
from .crew_page import unstored_page as unstored_page
from .line_page import line_page as line_page
from .lookup_page import write_lookup_page as write_lookup_page
from .template_engine import Page as Page
from .wave_plot import plot_waves as plot_waves
