"""Judge a page's charts as a browser draws them."""

_FAULTS = """(leastPixels) => [...document.querySelectorAll('figure svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect(), faults = [];
    if (!frame.width) return [];
    if (frame.right > innerWidth) faults.push('a chart is wider than the screen');
    const texts = [...svg.querySelectorAll('text')].map(text => [text, text.getBoundingClientRect()]);
    texts.forEach(([text, own], place) => {
        const fault = (what) => faults.push(`${text.textContent}: ${what}`);
        const pixels = parseFloat(getComputedStyle(text).fontSize) * frame.width / svg.viewBox.baseVal.width;
        if (pixels < leastPixels) fault(`${pixels} px`);
        const beyond = [frame.left - own.left, own.right - frame.right, own.bottom - frame.bottom];
        if (Math.max(...beyond, frame.top - own.top) > 2) fault('cut off');
        for (const [other, box] of texts.slice(0, place)) {
            const across = Math.min(own.right, box.right) - Math.max(own.left, box.left);
            const down = Math.min(own.bottom, box.bottom) - Math.max(own.top, box.top);
            if (across > 1 && down > 4) fault(`overlaps ${other.textContent}`);
        }
    });
    return faults;
})"""


def chart_faults(tab, least_pixels=10):
    """Labels that are too small, cut off, or on top of each other."""
    return tab.evaluate(_FAULTS, least_pixels)
