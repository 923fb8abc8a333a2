"""What radios report, in words for the terminal and the status page."""

from olsrv2.reports.diagnosis import Report, counted

_SOURCES = {"wifi": "Wi-Fi", "dlep": "DLEP"}
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


def radio_cells(link: Report) -> tuple[str, str | None, str | None, str | None]:
    """The source, the rates in and out, and the signal."""
    radio = link["radio"]
    unused = "" if link["rate_origin"] == "measured" else " (not used)"
    incoming = rate_text(radio["rx_bitrate"])
    return (
        _SOURCES[radio["source"]],
        incoming and incoming + unused,
        rate_text(radio["tx_bitrate"]),
        None if radio["signal"] is None else f"{radio['signal']} dBm",
    )


def source_line(source: Report) -> str:
    if source["source"] == "wifi":
        return f"Wi-Fi, {source['state']}, {counted(source['stations'], 'station')}"
    modem = " ".join(filter(None, ("DLEP modem", source["modem"])))
    called = f" ({source['description']})" if source["description"] else ""
    return f"{modem}{called}, {source['state']}, {counted(source['stations'], 'destination')}"


def rate_text(bitrate: int | None) -> str | None:
    if bitrate is None:
        return None
    unit, prefix = next((each for each in _PREFIXES if bitrate >= each[0]), (1, ""))
    return f"{bitrate / unit:.4g} {prefix}bit/s"
