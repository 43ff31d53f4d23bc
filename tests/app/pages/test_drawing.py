import itertools
import random

import pytest

from app.pages.charts import Axis, confidence_chart, mechanism_chart
from app.pages.graph import NODE_HEIGHT, NODE_WIDTH, draw_graph
from app.pages.wording import chance, points, prose


@pytest.mark.parametrize(("count", "density"), [(1, 0), (12, 0), (12, 0.3), (40, 0.1), (80, 0.5)])
def test_boxes_never_overlap_and_causes_stand_left_of_their_effects(count, density):
    rng = random.Random(count)
    parents = {str(node): [str(p) for p in range(node) if rng.random() < density] for node in range(count)}

    drawing = draw_graph([{"name": n, "actionable": False, "parents": p} for n, p in parents.items()], ())

    boxes = {node.name: node for node in drawing.nodes}
    assert len(drawing.edges) == sum(map(len, parents.values()))
    assert all(boxes[cause].x + NODE_WIDTH < boxes[name].x for name in parents for cause in parents[name])
    assert all(
        0 <= n.x <= drawing.width - NODE_WIDTH and 0 <= n.y <= drawing.height - NODE_HEIGHT for n in drawing.nodes
    )
    assert all(a.x != b.x or abs(a.y - b.y) > NODE_HEIGHT for a, b in itertools.combinations(drawing.nodes, 2))


@pytest.mark.parametrize("values", [[0, 0], [7, 7], [-3e-9, 2e-9], [0.1, 0.7], [1990, 2024], [-5e6, 4e12]])
def test_an_axis_has_a_few_distinct_ticks_around_its_values(values):
    axis = Axis.of_numbers(values)

    assert axis.low < min(values) <= max(values) < axis.high
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 6


def test_a_band_encloses_its_forecast_with_larger_values_higher():
    shape = {"x": [1, 2], "low": [0, 10], "expected": [5, 15], "high": [10, 20], "observed": [5, 15], "points": []}

    chart = mechanism_chart({**shape, "level": None, "levels": None, "parent_levels": None})

    (left, first), (right, second) = chart.line
    high, *_, low = chart.band
    assert chart.left < left < right < chart.right
    assert chart.top < second < high[1] < first < low[1] < chart.bottom


def test_a_curve_is_drawn_only_where_there_is_a_choice():
    cheap, sure = {"cost": 0.1, "success_probability": 0.5}, {"cost": 0.2, "success_probability": 0.99}

    assert confidence_chart([cheap, cheap, {"cost": None, "success_probability": None}]) is None
    assert len(confidence_chart([cheap, sure]).line) == 2


def test_figures_are_never_rounded_in_the_applicants_favour():
    assert [chance(p) for p in (1, 0.99, 0.949, 0.29, 0)] == ["over 99%", "99%", "94%", "29%", "under 1%"]
    assert [points(h, 0.7) for h in (0.26, 0.6996, 0.7)] == ["26", "69.96", "70"]
    assert points(0.725, 0.725) == "72.5"


def test_prose_marks_code_and_nothing_else():
    assert prose("Use `<b>` & <i>") == "Use <code>&lt;b&gt;</code> &amp; &lt;i&gt;"
