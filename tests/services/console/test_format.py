"""How the pages write figures, worked out in Chromium."""

from importlib.resources import files

AMOUNTS = """async ([source, values]) => {
  const module = await import("data:text/javascript," + encodeURIComponent(source));
  return values.map(module.amount);
}"""


def test_a_page_rounds_a_half_as_the_terminal_does(page):
    values = [24312.5, 24313.5, -10.5, 10.51, 0.125, 0.375]
    source = (files("stormswitch_services.console") / "static" / "format.js").read_text("utf-8")
    printed = [f"{value:,.0f}" if abs(value) > 1 else f"{value:.2g}" for value in values]
    assert page.evaluate(AMOUNTS, [source, values]) == printed
