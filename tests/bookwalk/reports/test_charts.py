import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib

from bookwalk.reports.charts import draw, name_rows


def chart(label="line"):
    return draw("Title", "", lambda axes: axes.semilogy([1, 2, 3], [1, 1e-3, 1e-6], label=label)).svg


def test_a_label_is_neither_mathtext_nor_markup():
    svg = chart(r"$\oops{$ <b>日本")
    assert r"$\oops{$ &lt;b&gt;日本" in svg
    assert "mathdefault" not in svg


def test_a_phone_gets_wrapped_names_and_fewer_ticks():
    name = "SYNTH, sell 20,000 in 30 min, own impact none"

    def paint(axes):
        axes.plot([0, 9], [0, 1])
        axes.set_xticks(range(10), [f"2024-01-1{day}" for day in range(10)])
        name_rows(axes, [name, "short"])

    drawn = draw("Title", "", paint, wide=True)
    assert name in drawn.svg and drawn.svg.count(">2024-") == 10
    assert ">SYNTH, sell 20,000<" in drawn.narrow_svg
    assert name not in drawn.narrow_svg and drawn.narrow_svg.count(">2024-") == 2
    assert not set(re.findall(r' id="(.*?)"', drawn.svg)) & set(re.findall(r' id="(.*?)"', drawn.narrow_svg))


def test_threads_draw_the_same_bytes():
    labels = list("abcd")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(chart, labels)) == [chart(label) for label in labels]


def test_the_users_matplotlib_settings_are_neither_used_nor_changed():
    plain = chart()
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "red", "font.size": 30}):
        assert chart() == plain
        assert matplotlib.rcParams["font.size"] == 30
