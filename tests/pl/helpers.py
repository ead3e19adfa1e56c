"""Reads back what a plot drew."""


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, label):
    """The x and y of the line whose legend entry starts with `label`, found by its style."""

    def style(line):
        return line.get_color(), line.get_linestyle(), line.get_marker()

    (position,) = (at for at, text in enumerate(legend_texts(ax)) if text.startswith(label))
    wanted = style(ax.get_legend().legend_handles[position])
    return next(line for line in ax.lines if style(line) == wanted).get_xydata().T
