"""What the tests of pages share."""

import re

MARKUP = "<img/src=x/onerror=alert(1)></script><b>'&amp;%{y}"


def traces(page, name="Readings over time"):
    """By name: what Plotly has drawn of the lines that have one."""
    plot = page.get_by_role("img", name=name).first
    return plot.evaluate(
        "plot => Object.fromEntries(plot.data.filter(t => t.name).map(({name, x, y}) => [name, {x, y}]))"
    )


def assert_reads_well(page):
    """At the width of a phone, and in plain words."""
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function(
        "() => [...document.querySelectorAll('.main-svg')].every(svg => svg.clientWidth < 360)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("img, b").count() == 0
    unwanted = (
        r"\d[eE][+-]?\d|\bCel\b|\bNaN\b|undefined|\bnull\b|\bfalse\b(?! or)|\[object|\b1 \w+s\b"
    )
    assert not re.findall(unwanted, page.inner_text("body"))
