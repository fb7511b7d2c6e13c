"""The panels of a run. Each draws into the axes that it is given."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes

from .._driver.results.solution import fields_of
from .._math.checks import Reals
from .._math.space.kinds import axis_of
from . import canvas
from .scene import TOWERING, Scene
from .spectra import plane_spectrum

_UNSATURATED = 0.98  # of the frames then keep within the scale
_FAINTEST = 0.03  # of the typical height: where that scale ends
_TWO_SIGNS = 0.1  # a real u gets two colours if its smaller sign reaches this share of the other
_MOST_MODES = 256  # points on a curve of coefficients; more would fill an area, and hide the rest
_UNEQUAL = 8  # times as many modes in one frame as in another: their axis becomes logarithmic
_LOG_FLOOR = 1e-17  # of the largest value: a logarithmic axis ends here
_HEIGHT_BINS = 40
# Maps that stand side by side have so many ticks at most, in this middle share of their width.
_NARROW_TICKS, _TICKED = 6, 0.9
_WIDE_TICKS = 6  # at most, on an axis whose numbers may have a sign and many digits


def colours(scene: Scene, heights: Reals) -> dict[str, Any]:
    low, high = heights.min(), heights.max()
    top = full = max(-low, high)
    if scene.typical:  # the last instants of a collapse would take most of the colours
        full = max(np.quantile(scene.tops, _UNSATURATED, method="lower"), 2 * scene.typical)
    if min(-low, high) > _TWO_SIGNS * top or high <= 0 < top:
        return {"cmap": "RdBu_r", "vmin": -full, "vmax": full}
    if scene.typical:
        least = max(low, _FAINTEST * scene.typical)
        return {"cmap": "magma", "norm": colors.LogNorm(least, full, clip=True)}
    return {"cmap": "magma"} | ({"vmin": low, "vmax": high} if top else {"vmin": 0, "vmax": 1})


def _edges(centres: Reals) -> Reals:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1.0) * 1e-2
    return np.concatenate((centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]))


def _plain_ticks(axis: Any, low: float, high: float) -> None:
    """For a logarithmic axis over a few decades: 1, 2, 5 in place of powers of ten."""
    if high < 1e3 * low:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if high < 10 * low else (1, 2, 5))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def _each_field(axes: Axes, scene: Scene, bars: bool) -> Iterator[tuple[Axes, Scene, Axes | None]]:
    """A strip of the axes for each field. Once they are drawn, they share one axis for x."""
    strips = canvas.strips(axes, len(scene.fields), bars)
    for (strip, bar), field in zip(strips, scene.fields, strict=True):
        yield strip, field, bar
    for strip, _ in strips[:-1]:
        strip.set_xlabel("")
        strip.tick_params(labelbottom=False)


def colour_bar(mesh: Any, scene: Scene, label: str, beside: Axes | None, axes: Any) -> None:
    is_cut_below = scene.ranges.min() < mesh.get_clim()[0] < 0
    extend: Any = "both" if is_cut_below else "max" if scene.typical else "neither"
    bar = mesh.figure.colorbar(mesh, beside, axes, label=label, extend=extend)
    if isinstance(mesh.norm, colors.LogNorm):
        _plain_ticks(bar.ax.yaxis, *mesh.get_clim())


def plane_map(axes: Axes, scene: Scene, index: int) -> Any:
    """One field over x and y, in colours that serve all its frames."""
    y, heights = scene.map(index)
    axes.set(xlabel="$x$", ylabel="$y$")
    shades = colours(scene, scene.ranges)
    return axes.pcolormesh(_edges(scene.x), _edges(y), heights, rasterized=True, **shades)


def plane_maps(axes: Axes, scene: Scene) -> None:
    """At a few times, side by side."""
    moments = scene.moments()
    parts, bar = canvas.columns(axes, len(moments))
    doubtful, t = scene.doubtful(), scene.solution.t
    middle, reach = (scene.x[0] + scene.x[-1]) / 2, _TICKED * (scene.x[-1] - scene.x[0]) / 2
    for part, (label, i) in zip(parts, moments.items(), strict=True):
        mesh = plane_map(part, scene, i)
        ticks = ticker.MaxNLocator(_NARROW_TICKS, steps=[1, 2, 5, 10]).tick_values(
            *scene.x[[0, -1]]
        )
        part.set_xticks([x for x in ticks if abs(x - middle) < reach])
        in_doubt = doubtful and (t[i] - doubtful[0]) * (t[-1] - t[0]) > 0
        part.set_title(label, fontsize=9, color=canvas.WARNING_COLOUR if in_doubt else "black")
    for part in parts[1:]:
        part.set_ylabel("")
        part.tick_params(labelleft=False)
    colour_bar(mesh, scene, scene.name, bar, None)


def modulus(axes: Axes, scene: Scene) -> None:
    if not scene.is_planar:
        modulus_map(axes, scene)
    elif scene.fields:
        strips = canvas.strips(axes, len(scene.fields), bars=False, gap=canvas.LABELLED_GAP)
        for (strip, _), field in zip(strips, scene.fields, strict=True):
            plane_maps(strip, field)
    else:
        plane_maps(axes, scene)


def modulus_map(axes: Axes, scene: Scene, beside: Axes | None = None) -> None:
    if scene.fields:
        for strip, field, bar_axes in _each_field(axes, scene, bars=True):
            modulus_map(strip, field, bar_axes)
        return
    x, t = _edges(scene.x), _edges(scene.solution.t)
    mesh = axes.pcolormesh(x, t, scene.heights, rasterized=True, **colours(scene, scene.heights))
    colour_bar(mesh, scene, scene.heights_name, beside, axes)
    axes.set(xlabel="$x$", ylabel="$t$")
    if scene.typical:  # such a peak may be less than a dot wide
        row, column = np.unravel_index(np.abs(scene.heights).argmax(), scene.heights.shape)
        place = scene.x[column], scene.solution.t[row]
        ring: Any = {"color": "#56B4E9", "fillstyle": "none", "markersize": 11, "clip_on": False}
        axes.plot(*place, "o", label=f"peak {scene.heights[row, column]:.3g}", **ring)
    if len(scene.solution) == 1:
        axes.set_yticks(scene.solution.t)
    if _mark_doubt(axes, scene) or scene.typical:
        canvas.legend(axes, "lower right")


def _mark_doubt(axes: Axes, scene: Scene) -> bool:
    """On a map over time."""
    if doubtful := scene.doubtful():
        axes.axhline(doubtful[0], color="red", linestyle="--", label="not trusted beyond")
    return bool(doubtful)


def profiles(axes: Axes, scene: Scene, legend: bool = True) -> None:
    if scene.fields:
        for strip, field, _ in _each_field(axes, scene, bars=False):
            profiles(strip, field, legend=field is scene.fields[0])
        return
    for index, (label, i) in enumerate(scene.moments().items()):
        axes.plot(scene.x, scene.heights[i], label=label, **canvas.curve(index))
    axes.set(xlabel="$x$", ylabel=scene.heights_name, xlim=scene.x[[0, -1]])
    if scene.typical and scene.tops.max() > TOWERING**2 * scene.typical:
        axes.set_yscale("symlog", linthresh=scene.typical)
        axes.set_ylim(bottom=min(0, scene.heights.min()))
    if legend:
        canvas.legend(axes)


def _power_label(scene: Scene) -> str:
    return f"power of {scene.name.replace('|', '')} (dB)"


def spectrum_map(axes: Axes, scene: Scene, beside: Axes | None = None) -> None:
    frames, k, decibels, floor = scene.spectra
    shades: Any = {"cmap": "viridis", "vmin": floor, "vmax": 0, "rasterized": True}
    mesh = axes.pcolormesh(_edges(k), _edges(scene.solution.t[frames]), decibels, **shades)
    axes.figure.colorbar(mesh, beside, axes, label=_power_label(scene))
    axes.set(xlabel="$k$", ylabel="$t$")
    axes.locator_params("x", nbins=_WIDE_TICKS)
    if _mark_doubt(axes, scene):
        canvas.legend(axes, "lower right")


def spectrum_curves(axes: Axes, scene: Scene, legend: bool = True) -> None:
    frames, k, decibels, floor = scene.spectra
    for index, (label, i) in enumerate(scene.moments().items()):
        axes.plot(k, decibels[frames.index(i)], label=label, **canvas.curve(index))
    axes.set(xlabel="$k$", ylabel=_power_label(scene), xlim=k[[0, -1]], ylim=(floor, -floor / 20))
    axes.locator_params("x", nbins=_WIDE_TICKS)
    if legend:
        canvas.legend(axes)


def spectrum_in_plane(axes: Axes, scene: Scene, beside: Axes | None = None) -> None:
    """Of the last frame."""
    kx, ky, decibels, floor = plane_spectrum(scene.field(-1))
    shades: Any = {"cmap": "viridis", "vmin": floor, "vmax": 0, "rasterized": True}
    mesh = axes.pcolormesh(kx, ky, decibels, shading="nearest", **shades)
    axes.figure.colorbar(mesh, beside, axes, label=_power_label(scene))
    axes.set(xlabel=f"$k_x$, at $t$ = {scene.solution.t[-1]:.4g}", ylabel="$k_y$")
    axes.locator_params("x", nbins=_WIDE_TICKS)


def spectrum(axes: Axes, scene: Scene) -> None:
    """Curves, above a map if the frames are enough. Each field of a system has one of the two."""
    if scene.is_planar and scene.fields:
        for strip, field, bar in _each_field(axes, scene, bars=True):
            spectrum_in_plane(strip, field, bar)
        strip.autoscale(axis="x", tight=True)
    elif scene.is_planar:
        spectrum_in_plane(axes, scene)
    elif scene.fields:
        for strip, field, bar in _each_field(axes, scene, bars=scene.has_history):
            if scene.has_history:
                spectrum_map(strip, field, bar)
            else:
                spectrum_curves(strip, field, legend=field is scene.fields[0])
        ends = np.concatenate([field.spectra.k[[0, -1]] for field in scene.fields])
        strip.set_xlim(ends.min(), ends.max())
    elif scene.has_history:
        (upper, unused), (lower, bar) = canvas.strips(axes, 2, bars=True)
        assert unused is not None
        unused.remove()
        spectrum_curves(upper, scene)
        upper.set_xlabel("")
        upper.tick_params(labelbottom=False)
        spectrum_map(lower, scene, bar)
    else:
        spectrum_curves(axes, scene)


def height_histogram(axes: Axes, scene: Scene) -> None:
    """Beside Rayleigh's distribution, which waves with independent random phases have."""
    lowest: list[float] = []
    highest: list[float] = []
    for index, field in enumerate(scene.fields or [scene]):
        moduli = field.later_moduli
        values = np.concatenate(moduli)
        weights = np.concatenate([np.full(len(each), 1 / len(each)) for each in moduli])
        if not (square := np.average(values**2, weights=weights)):
            continue
        bins = np.linspace(0, values.max(), _HEIGHT_BINS + 1)
        density, _ = np.histogram(values, bins, weights=weights, density=True)
        name = field.name.replace("|", "").strip("$")
        colour = canvas.curve(index)["color"]
        axes.stairs(density, bins, color=colour, linewidth=2, label=f"|{name}|")
        h = np.linspace(0, 1.05 * values.max(), _MOST_MODES)[1:]
        rayleigh = 2 * h / square * np.exp(-h * h / square)
        line: Any = {"color": colour if scene.fields else "black", "linewidth": 1}
        axes.plot(h, rayleigh, "--", label=None if lowest else "Rayleigh", **line)
        lowest.append(density[density > 0].min())
        highest.append(max(density.max(), rayleigh.max()))
    t = scene.solution.t[len(scene.solution) // 2 :]
    when = f"at $t$ = {t[0]:.4g}" if len(t) == 1 else f"from $t$ = {t[0]:.4g} to {t[-1]:.4g}"
    axes.set(xlabel=f"height, {when}", ylabel="probability density")
    if not lowest:
        canvas.excuse(axes, "u is zero")
        return
    axes.set(yscale="log", xlim=(0, None), ylim=(min(lowest) / 5, 2 * max(highest)))
    canvas.legend(axes)


def _series(scene: Scene) -> Iterator[tuple[str, Reals]]:
    """The sizes of the coefficients, with a label; in a plane, the largest over the other modes.

    Where a frame has several curves, only the highest frame is shown, and the last if they are few.
    """
    moments, names = scene.moments(), fields_of(scene.solution).names
    chosen = {int(scene.tops.argmax())} | ({len(scene.tops) - 1} if len(names) <= 2 else set())
    for label, i in moments.items():
        if i in chosen or not (names or scene.is_planar):
            labels = [f"{label}, {name}" for name in names] or [label]
            for own, field in zip(labels, scene.field(i).members, strict=True):
                if across := field.axis.across:
                    sizes = np.abs(field.modes_across[0]) * (field.axis.mode_norm * across.n) ** 0.5
                    yield f"{own}, in $x$", sizes.max(axis=1)
                    yield f"{own}, in $y$", sizes.max(axis=0)
                else:
                    yield own, np.abs(field.a).ravel() * field.axis.mode_norm**0.5


def coefficients(axes: Axes, scene: Scene) -> None:
    counts = []
    for index, (label, sizes) in enumerate(_series(scene)):
        half = len(sizes) // 2  # the largest in each group of modes; the lowest stand alone
        steps = np.append(0, np.geomspace(1, half, _MOST_MODES // 2).round().astype(int))
        firsts = np.union1d(half - steps, half + steps)[:-1]
        envelope = np.maximum(np.maximum.reduceat(sizes, firsts), _LOG_FLOOR * (sizes.max() or 1))
        axes.plot(firsts - half, envelope, label=label, **canvas.curve(index))
        counts.append(len(sizes))
    if max(counts) > _UNEQUAL * min(counts):
        linear, last = int(np.log10(min(counts) / 2)), int(np.log10(max(counts) / 2))
        axes.set_xscale("symlog", linthresh=10**linear)
        decades = 10.0 ** np.arange(linear, last + 1)
        axes.set_xticks([*-decades, 0, *decades])  # Matplotlib's own would crowd the linear part
    else:
        axes.locator_params("x", nbins=_WIDE_TICKS)
    family = "largest" if scene.is_planar else axis_of(scene.solution.basis).family
    axes.set(xlabel="mode $n$", ylabel=f"{family} coefficient $|c_n|$", yscale="log")
    canvas.legend(axes)


def invariants(axes: Axes, scene: Scene) -> None:
    t, found = scene.solution.t, dict(scene.solution.invariants)
    if "absorbed_mass" in found and "mass" in found and not fields_of(scene.solution).real:
        found = {"mass": found["mass"], "mass + absorbed": found["mass"] + found["absorbed_mass"]}
    drifts = {label: np.abs(values - values[0]) for label, values in found.items()}
    least = min(
        (each[each > 0].min() for each in drifts.values() if each.any()), default=_LOG_FLOOR
    )
    for index, (label, drift) in enumerate(drifts.items() if len(t) > 1 else ()):
        marker: Any = (
            {"marker": "os^D"[index % 4], "markersize": 9 - 2 * (index % 4)} if len(t) < 4 else {}
        )
        axes.plot(t[1:], np.maximum(drift[1:], least), label=label, **canvas.curve(index), **marker)
    axes.set(xlabel="$t$", ylabel="drift of the invariants")
    if found and len(t) > 1:
        axes.set_yscale("log")
        canvas.legend(axes)
    else:
        why = "one frame shows none" if found else "none are known for this equation"
        canvas.excuse(axes, why)
    if doubtful := scene.doubtful():
        axes.axvspan(*doubtful, color="mistyrose", zorder=0)


PANELS: dict[str, Callable[[Axes, Scene], None]] = {
    "modulus": modulus,
    "profiles": profiles,
    "spectrum": spectrum,
    "coefficients": coefficients,
    "invariants": invariants,
    "heights": height_histogram,
}
