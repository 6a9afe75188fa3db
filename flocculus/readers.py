"""For reading a file format of your own; see docs/how-to/importing.md."""

from acq.formats.channels import Analog, Source, Times
from acq.formats.clock import Clock, clock_of
from acq.formats.readers.interface import Reader, ReadOptions

__all__ = ["Analog", "Clock", "ReadOptions", "Reader", "Source", "Times", "clock_of"]
