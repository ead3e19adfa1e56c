"""Reads back what a plot drew."""


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def with_twin(ax):
    return ax.get_shared_x_axes().get_siblings(ax)


def drawn(ax, label):
    """The x and y of the line whose legend entry starts with `label`, found by its style."""

    def style(line):
        return line.get_color(), line.get_linestyle(), line.get_marker()

    (position,) = (at for at, text in enumerate(legend_texts(ax)) if text.startswith(label))
    wanted = style(ax.get_legend().legend_handles[position])
    lines = [line for panel in with_twin(ax) for line in panel.lines]
    return next(line for line in lines if style(line) == wanted).get_xydata().T
