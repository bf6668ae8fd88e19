import pytest

from rfem.formatting import chance, chance_with_range


@pytest.mark.parametrize(
    ("estimate", "interval", "words"),
    [
        (0.16, (0.072, 0.291), ("16.0 %", "7.2 % to 29.1 %")),
        (0.002, (5e-5, 0.011), ("2.0e-3", "5.0e-5 to 1.1e-2")),
        (5e-4, (0, 0.002), ("5.0e-4", "0 to 2.0e-3")),
        (0.002, (0, 0.011), ("0.20 %", "0 to 1.1 %")),
    ],
)
def test_a_probability_and_its_interval_have_one_form(estimate, interval, words):
    assert chance_with_range(estimate, interval) == words


def test_round_off_under_one_adds_no_digit():
    assert chance(1 - 1e-12) == chance(1) == "100.0 %"
