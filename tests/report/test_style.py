import pytest

from agingrate.plots.style import house_style, panels, save


@pytest.mark.parametrize("limits", [(0.02, 0.7), (0.3, 0.6), (1e-8, 1e2)])
@pytest.mark.parametrize("own_labels", [False, True])
def test_logarithmic_axes_show_no_markup(limits, own_labels, tmp_path):
    with house_style():
        figure, grid = panels()
        axes = grid[0, 0]
        axes.set(yscale="log", ylim=limits)
        if own_labels:
            axes.set_yticks(limits, labels=["low", "high"])
        save(figure, [tmp_path / "figure.png"])
    texts = [label.get_text() for label in axes.get_yticklabels(which="both")]
    assert any(texts)
    assert not any("$" in text for text in texts)
