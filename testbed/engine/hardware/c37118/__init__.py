"""PMUs that are attached or served over IEEE C37.118."""

from testbed.engine.hardware.c37118.attached import AttachedPmus
from testbed.engine.hardware.c37118.served import PmuService

__all__ = ["AttachedPmus", "PmuService"]
