import pytest

from fire_patrol.solver.io import markup
from fire_patrol.solver.io.ownership import has_product_signature

TEXT = '<i a="{{ 1 }}">&'
ESCAPED_TEXT = "&lt;i a=&#34;{{ 1 }}&#34;&gt;&amp;"


@pytest.mark.parametrize(
    ("render", "arguments", "expected_count"),
    [
        (markup.render_page, (TEXT, [TEXT]), 2),
        (markup.render_tag, ("p", TEXT), 1),
        (markup.join_html, ([TEXT],), 1),
        (markup.render_note, (TEXT,), 1),
        (markup.render_bullets, ([TEXT],), 1),
        (markup.render_table, ([TEXT] * 2, [[TEXT], [TEXT] * 2, [TEXT] * 2], "lr", True), 7),
        (markup.render_metric_tiles, ([(TEXT, TEXT)], 2), 2),
        (markup.render_columns, ([TEXT], [TEXT], 100), 2),
        (markup.render_grid, ([TEXT], 2), 1),
        (markup.render_image, (b"", TEXT, 10), 1),
        (markup.render_swatch, (TEXT, TEXT), 2),
    ],
)
def test_text_is_escaped_exactly_once(render, arguments, expected_count):
    assert render(*arguments).count(ESCAPED_TEXT) == expected_count


def test_table_keeps_nested_markup_and_emphasizes_the_total_row():
    rows = iter([[markup.render_tag("i", "a"), 1], ["Total", 2]])
    assert markup.render_table((), rows, "lr", has_total_row=True) == (
        '<table width="100%" cellspacing="0" cellpadding="3">'
        '<tr><td align="left"><i>a</i></td><td align="right">1</td></tr><tr bgcolor="#eef2f7">'
        '<td align="left"><b>Total</b></td><td align="right"><b>2</b></td></tr></table>'
    )


def test_page_is_recognized_as_an_earlier_output(tmp_path):
    path = tmp_path / "report.html"
    path.write_text(markup.render_page("Title", []), "utf-8")
    assert has_product_signature(path)
