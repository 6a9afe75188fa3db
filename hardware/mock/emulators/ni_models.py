"""The pins of the boards that can be emulated, as NI's lists of physical channels give them."""

from typing import NamedTuple


class BoardModel(NamedTuple):
    product_type: str
    category: str  # the name of a `ProductCategory`
    analog_inputs: int
    analog_outputs: int
    counters: int
    terminals: int
    output_lines: dict[int, int]  # how many each port has


USB_6363 = BoardModel("USB-6363", "X_SERIES_DAQ", 32, 4, 4, 16, {0: 32, 1: 8, 2: 8})
USB_6421 = BoardModel("USB-6421", "MIODAQ", 16, 2, 4, 16, {0: 16})
USB_6211 = BoardModel("USB-6211", "M_SERIES_DAQ", 16, 2, 2, 8, {1: 4})
