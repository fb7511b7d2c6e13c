"""What the solver asks of an axis, against closed forms. A new kind joins `AXES`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastch as fc
from fastch._math.space import kinds
from fastch._math.space.axis import Axis
from fastch._math.space.field import Field, Quadrature
from fastch._math.space.shapes import Fields, per_field

AXES = [fc.Basis(256, 3, 0.5), fc.Basis(256, 3, 0.5, "paper")]
X = np.linspace(-3, 4, 15)


@pytest.fixture(params=AXES, ids=repr)
def axis(request):
    return kinds.axis_of(request.param)


def pulses(x):
    """Two fields. The integrals of their squares are sqrt(pi/2) and 4 times that."""
    return np.array([np.exp(-x * x + 2j * x), 2 * np.exp(-((x - 1) ** 2))])[:, None]


def field_on(axis):
    return Field.from_nodes(axis, per_field([1, 0]), pulses(axis.x))


def test_it_has_every_member_and_the_basis_gains_none(axis):
    members = {name for name in vars(Axis) if not name.startswith("_")}
    assert len(members) > 20 and all(hasattr(axis, name) for name in members)
    assert members & set(dir(kinds.basis_of(axis))) == {"n", "center", "scale", "x", "evaluate"}


def test_values_and_derivatives(axis):
    field = field_on(axis)
    assert_allclose(field.values()[1], pulses(axis.x)[1], atol=1e-12)
    assert_allclose(axis.moduli(field.a), abs(pulses(axis.x)), atol=1e-12)
    assert_allclose(field.deviation(X), pulses(X), atol=1e-12)
    assert_allclose(field.at(X, 1)[0], (2j - 2 * X) * pulses(X)[0], atol=1e-10)
    assert_allclose(axis.background_of(field.values()), field.background, atol=1e-12)


def test_integrals_and_wavenumbers(axis):
    field, mass = field_on(axis), np.sqrt(np.pi / 2)
    first, q = field.members[0], Quadrature(field)
    assert q.integral(abs(q.w[1]) ** 2) == pytest.approx(4 * mass)
    assert field.norm() ** 2 == pytest.approx(5 * mass)
    assert q.inner(q.a, q.ka) == pytest.approx(2 * mass)
    assert first.wavenumber() == pytest.approx(np.sqrt(5))
    k = np.array([-1.0, 2.0])
    expected = np.sqrt(np.pi) * np.exp(-((k - 2) ** 2) / 4)
    assert_allclose(axis.fourier(first.a, first.jump, k)[0, 0], expected, atol=1e-12)
    assert field.height() == pytest.approx(2, abs=1e-10)


def test_the_filters_pass_long_waves_and_stop_short_ones(axis):
    def share_left(k, cut):
        w = np.exp(-(axis.x**2) / 4 + 1j * k * axis.x)[None, None]
        field = Field.from_nodes(axis, per_field([0]), w)
        return field._replace(a=cut(field.a)).norm() / field.norm()

    for cut in (lambda a: axis.smooth(a, 2.0), lambda a: axis.low_pass(a, 2.0, 8)):
        assert share_left(0, cut) > 0.7 and share_left(8, cut) < 0.05


def test_the_places_of_the_nodes(axis):
    regular = axis.resized(axis.n)
    assert_allclose(regular.cells(regular.x), np.arange(axis.n) + 0.5 - axis.n / 2, atol=1e-9)
    assert_allclose(regular.place(regular.cells(X)), X, atol=1e-13)
    assert_allclose(regular.spacing(regular.x), regular.weights)
    assert np.count_nonzero(abs(regular.x - axis.center) < axis.scale) == axis.n // 2


def test_other_axes_hold_the_same_function(axis):
    field = field_on(axis)
    for other in (axis.resized(384), axis.around(256, 0.0, 4.0)):
        assert_allclose(field.on(other).deviation(X), pulses(X), atol=1e-11)
    poor = axis.around(256, 0.0, 0.3)
    fitted, needed = poor.fitted(pulses, 1e-8, field.jump)
    assert field_on(poor).tail(int(needed)) > 1e-4 and field_on(fitted).tail(int(needed)) <= 1e-8


def test_its_edge_is_where_short_waves_lie(axis):
    a = Field.from_nodes(axis, per_field([0]), np.exp(-(axis.x**2) + 30j * axis.x)[None, None]).a
    assert np.average(axis.edge(), weights=abs(a.ravel()) ** 2) > 0.3
    assert np.average(axis.edge(), weights=abs(field_on(axis).a[1, 0]) ** 2) < 0.05


def test_its_record_makes_it_again(axis):
    assert kinds.stored_axis(axis.record) == axis and kinds.basis_of(axis) in AXES


@pytest.mark.parametrize(
    ("fields", "shape"),
    [
        (Fields((False,)), (8,)),
        (Fields((True,), ("a",)), (1, 8)),
        (Fields((True, False), ("a", "b")), (2, 8)),
    ],
)
def test_the_surface_adds_and_drops_the_axes_that_a_problem_lacks(fields, shape):
    values = np.arange(np.prod(shape)).reshape(shape)
    assert fields.inside(values).shape == (len(fields.reality), 1, 8)
    assert np.array_equal(fields.outside(fields.inside(values)), values)
