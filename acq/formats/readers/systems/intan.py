"""Intan's files. neo fails on one in which the headstage's temperature was recorded."""

from typing import Any

_TEMPERATURE = 20  # neo's code for that type of signal


def without_temperature(reader_type: Any) -> Any:
    """neo's reader, made to pass over the temperature sensors. Their bytes are still skipped."""

    def listed(reader: Any) -> list[dict[str, Any]]:
        return reader.channels_with_names

    def store(reader: Any, channels: list[dict[str, Any]]) -> None:
        reader.channels_with_names = [c for c in channels if c["signal_type"] != _TEMPERATURE]

    members = {"_ordered_channel_info": property(listed, store)}
    return type(reader_type.__name__, (reader_type,), members)
