"""What a table of incidents means: where each row lies, and how much it counts."""

from trajopt.inputs.incidents.periods import Period
from trajopt.inputs.incidents.reader import Incidents, read_incidents

__all__ = ["Incidents", "Period", "read_incidents"]
