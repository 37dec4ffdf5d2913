"""How the pages write figures, worked out in Chromium."""

AMOUNTS = "(module, values) => values.map(module.amount)"


def test_a_page_rounds_a_half_as_the_terminal_does(script):
    values = [24312.5, 24313.5, -10.5, 10.51, 0.125, 0.375]
    printed = [f"{value:,.0f}" if abs(value) > 1 else f"{value:.2g}" for value in values]
    assert script("format.js").evaluate(AMOUNTS, values) == printed
