"""The derivations of the tuned constants vary what dfts uses, and choose by their rule."""

from functools import partial
from types import ModuleType

import derive_constants
import numpy as np
import pytest
from derive_constants import CONSTANTS
from tuning.homogenisation import SWEEPS
from tuning.sweep import Constant, Sweep

from dfts.stats.montecarlo import stream


def measurements(constant, runs):
    trials = [*constant.errors.values(), *constant.scores.values()]
    return (trial(stream(0, run)) for run in range(runs) for trial in trials)


def test_a_sweep_finds_the_known_answer_and_restores_the_constant(monkeypatch, capsys):
    """A one-sided z-test holds the 5% level from 1.645 on, and has less power at higher values."""
    module = ModuleType("z_test")
    module.CRITICAL_VALUE = 3

    def rejects(shift, rng):
        z = rng.normal(shift)
        return lambda: z > module.CRITICAL_VALUE

    errors, scores = {"null": partial(rejects, 0)}, {"shift": partial(rejects, 2)}
    constant = Constant(module, "CRITICAL_VALUE", "", (1, 2, 2.5), errors, scores)
    monkeypatch.setitem(CONSTANTS, "z", constant)
    monkeypatch.setattr("sys.argv", ["derive_constants.py", "z"])
    derive_constants.main()
    assert "In use: 3. Derived: 2." in capsys.readouterr().out
    assert module.CRITICAL_VALUE == 3


def test_a_constant_that_has_been_renamed_is_refused():
    with pytest.raises(AttributeError, match="z_test has no OLD_NAME"):
        Constant(ModuleType("z_test"), "OLD_NAME", "", (1, 2))


def test_the_constants_of_homogenisation_exist():
    for module, name, _, values in SWEEPS:
        assert getattr(module, name) in values


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("name", CONSTANTS)
def test_the_constant_reaches_what_is_measured(name):
    constant = CONSTANTS[name]
    least, *_, most = constant.candidates
    assert any(
        constant.measure(each, least) != constant.measure(each, most)
        for each in measurements(constant, 100)
    )


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("name", [name for name in CONSTANTS if CONSTANTS[name].literal])
def test_a_stand_in_at_the_value_in_use_is_the_function_it_replaces(name, monkeypatch):
    constant, compared = CONSTANTS[name], []
    function = getattr(constant.module, constant.attribute)

    def both(*arguments):
        found = constant.literal.stand_in(constant.in_use, *arguments)
        expected = function(*arguments)
        compared.append((found, expected))
        return expected

    monkeypatch.setattr(constant.module, constant.attribute, both)
    for each in measurements(constant, 1):
        each()
    assert compared
    for found, expected in compared:  # an eigenvector's sign is arbitrary
        np.testing.assert_allclose(np.abs(found), np.abs(expected), atol=1e-8)


@pytest.mark.parametrize(
    ("errors", "scores", "verdict"),
    [
        ([65, 63, 50, 10], None, "2"),
        ([90, 50, 50, 50], [900, 700, 800, 600], "3"),
        (None, [900, 700, 898, 899], "1, or as good 3, 4"),
        ([90, 70, 80, 90], [900, 700, 800, 600], "no value holds; the worst error is least at 2"),
    ],
)
def test_the_rule(errors, scores, verdict):
    def events(counts):
        return {"model": 1.0 * (np.arange(1000)[:, None] < counts)} if counts else {}

    sweep = Sweep(np.arange(1.0, 5), 4, 1000, events(errors), events(scores))
    assert str(sweep).endswith(f"In use: 4. Derived: {verdict}.")


@pytest.mark.parametrize("arguments", [["pi"], ["--runs", "1"]])
def test_bad_arguments_are_refused(arguments, monkeypatch):
    monkeypatch.setattr("sys.argv", ["derive_constants.py", *arguments])
    with pytest.raises(SystemExit, match="2"):
        derive_constants.main()
