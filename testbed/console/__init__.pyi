from .debrief import write_debrief as write_debrief
from .server import Console as Console
