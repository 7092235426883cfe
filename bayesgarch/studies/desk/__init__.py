"""What an options desk does without a model of returns: the rivals of the joint posterior."""

from bayesgarch.studies.desk.base import DeskMethod
from bayesgarch.studies.desk.carried_surface import CarriedSurface
from bayesgarch.studies.desk.svi import SVI

DESK_METHODS: dict[str, type[DeskMethod]] = {"carried-surface": CarriedSurface, "svi": SVI}
