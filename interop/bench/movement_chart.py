"""The manual's chart of delivery under movement: against speed, and against traffic."""

from statistics import mean

_COLOURS = {"olsrv2": "#1f6fd0", "OONF": "#c9302c", "babeld": "#2e8540"}
_TOP, _BOTTOM, _PANEL = 70, 290, 300
_SPEED_LEFT, _TRAFFIC_LEFT = 50, 410


def draw(results, usual_speed):
    """`results` maps each `Case` to its `Result`."""
    fastest = 100 * max(case.speed for case in results)
    most = 4 * (1 + int(max(r.kbit_s for c, r in results.items() if c.speed == usual_speed) / 4))
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 730 340" role="img" '
        'aria-label="Delivery against speed and traffic" font-family="sans-serif" font-size="13">',
        '<rect width="730" height="340" fill="white"/>',
        *_axes(_SPEED_LEFT, fastest, "speed, in % of the area's side a second"),
        *_axes(_TRAFFIC_LEFT, most, f"kbit/s from each router, at speed {100 * usual_speed:g}"),
    ]
    for number, name in enumerate(dict.fromkeys(case.router for case in results)):
        own = {case: result for case, result in results.items() if case.router == name}
        colour = next(colour for key, colour in _COLOURS.items() if name.startswith(key))
        is_default = name in _COLOURS
        pen = f'stroke="{colour}" stroke-width="2"'
        line = f'{pen} fill="none" stroke-dasharray="{"none" if is_default else "5 3"}"'
        dot = f'{pen} r="4" fill="{colour if is_default else "white"}"'
        by_speed = [
            _place(
                _SPEED_LEFT,
                100 * speed / fastest,
                mean(result.delivered for case, result in own.items() if case.speed == speed),
            )
            for speed in sorted({case.speed for case in own})
        ]
        by_traffic = [
            _place(_TRAFFIC_LEFT, result.kbit_s / most, result.delivered)
            for case, result in own.items()
            if case.speed == usual_speed
        ]
        left, top = 130 + 190 * (number // 2), 18 + 20 * (number % 2)
        parts.append(f'<polyline {line} points="{" ".join(f"{x},{y}" for x, y in by_speed)}"/>')
        parts.append(f'<path {line} d="M{left} {top}h30"/>')
        parts.append(f'<text x="{left + 38}" y="{top + 4}">{name}</text>')
        for x, y in (*by_speed, *by_traffic, (left + 15, top)):
            parts.append(f'<circle {dot} cx="{x}" cy="{y}"/>')
    return "\n".join([*parts, "</svg>\n"])


def _place(left, share_across, percent):
    return round(left + _PANEL * share_across), round(_BOTTOM - (_BOTTOM - _TOP) * percent / 100)


def _axes(left, end, title):
    for percent in range(0, 101, 20):
        _, y = _place(left, 0, percent)
        yield f'<path stroke="#e3e7ec" d="M{left} {y}h{_PANEL}"/>'
        yield f'<text x="{left - 6}" y="{y + 4}" text-anchor="end">{percent} %</text>'
    for quarter in range(5):
        x, _ = _place(left, quarter / 4, 0)
        yield f'<text x="{x}" y="{_BOTTOM + 18}" text-anchor="middle">{end * quarter / 4:g}</text>'
    yield f'<text x="{left + _PANEL // 2}" y="{_BOTTOM + 40}" text-anchor="middle">{title}</text>'
