"""Gives each appliance a colour, which the page and the Plotly figures share."""

from collections.abc import Iterable, Mapping

# Each shows on the page's light and dark grounds, and none is a grey.
PALETTE = (
    "#3b82f6 #f28c28 #1fb08a #e5537a #9070e8 #e0b420 #2bb3d6 #b5683c "
    "#82b534 #d468c8 #2f7f86 #f08a7c #5d63c9 #8f8a2a #b83b4b #7fb0f0"
).split()
Colours = Mapping[str, str]


def colours_of(names: Iterable[str], kept: Colours) -> dict[str, str]:
    """Give each name the colour that is `kept` for it, or else the least used of the palette."""
    colours = dict(kept)
    for name in names:
        if name not in colours:
            colours[name] = min(PALETTE, key=list(colours.values()).count)
    return colours
