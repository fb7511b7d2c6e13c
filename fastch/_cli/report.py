"""Runs and sweeps, in words."""

from typing import Any


def of_run(facts: dict[str, Any]) -> str:
    """What `info` returns, one fact a line."""
    t = facts["t"] if facts["case"] else facts["stop"]  # a saved solution may be a selection
    share = (t - facts["start"]) / (facts["stop"] - facts["start"]) if t != facts["stop"] else 1
    span = f"{facts['start']:g} to {facts['stop']:g}"
    status = facts["status"] + " at max_amplitude" * bool(facts.get("reached_max_amplitude"))
    lines = {
        "status": status + "; `fastch resume` continues it" * (status == "stopped"),
        "progress": f"t = {t:.9g} of {span} ({share:.0%}), {facts['frames']} frames",
    }
    fields = facts.get("fields", {})
    if "steps" in facts:
        route = "" if facts["fft"] == "fftw" else ", FFTs through pyFFTW (slower)"
        rows = f", n_y = {facts['n_y']}" if "n_y" in facts else ""
        lines["method"] = (
            f"n = {facts['n']}{rows}, {facts['steps']} steps of {facts['scheme']}, "
            f"propagator {facts['propagator']}, threads {facts['threads']}{route}"
        )
        lines["time"] = (
            f"{facts['run_time']:.3g} s, after {facts['setup_time']:.3g} s of set-up and loading"
        )
        whose = "the highest field has " if fields else "|u| = "
        lines["peak"] = f"{whose}{facts['peak']:.6g} at t = {facts['peak_time']:.6g}"
        if peaks := [
            f"|{name}| = {each['peak']:.6g} at t = {each['peak_time']:.6g}"
            for name, each in fields.items()
            if "peak" in each
        ]:
            lines["fields"] = f"{', '.join(peaks)}, among the frames"
        drifts = [f"{name} {value:.1e}" for name, value in facts["drift"].items()]
        lines["drift"] = ", ".join(drifts) or "no invariants are known for this equation"
        lines["tail"] = f"{facts['tail']:.1e} of the norm is in the top modes"
    if "error_estimate" in facts:
        lines["estimate"] = f"the error is about {facts['error_estimate']:.1e}"
    if "error" in facts:
        lines["error"] = f"{facts['error']:.2e} against the exact solution, at the last time"
        if len(fields) > 1:
            errors = (f"{name} {each['error']:.2e}" for name, each in fields.items())
            lines["error"] += f" ({', '.join(errors)})"
    lines["health"] = f"warning: {facts['warning']['message']}" if facts["warning"] else "good"
    if facts.get("failure"):
        lines["health" if not facts["warning"] else "failure"] = facts["failure"]
    return "\n".join(f"{name:9s}{text}" for name, text in lines.items())


def of_sweep(rows: list[dict[str, Any]]) -> str:
    def text(value: Any) -> str:
        return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

    names = [
        name
        for name in rows[0]
        if name not in ("folder", "message") and any(row[name] is not None for row in rows)
    ]
    table = [names, *([text(row[name]) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]
    return "\n".join(
        lines + [f"{row['folder']}: {row['message']}" for row in rows if row["message"]]
    )
