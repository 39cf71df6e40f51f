() => {
  const faults = [], boxes = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const apart = '.q-notification, .progress, .q-icon, .modebar, .q-slider, .ag-aria-description-container';
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement, text = node.data.trim();
    if (!text || parent.closest(apart) || !parent.checkVisibility({visibilityProperty: true})) continue;
    if (Boolean(parent.closest('.q-dialog')) !== Boolean(document.querySelector('.q-dialog'))) continue;
    if (text.endsWith('…')) faults.push(`cut short: ${text}`);
    const range = document.createRange();
    range.selectNode(node);
    lines: for (const box of range.getClientRects()) {
      if (box.right < -1000) continue;  // Plotly measures its labels out of sight
      for (let frame = parent; frame; frame = frame.parentElement) {
        const {overflowX} = getComputedStyle(frame), edge = frame.getBoundingClientRect();
        const isOut = box.left < edge.left - 1.5 || box.right > edge.right + 1.5;
        const isScrolled = isOut || box.top < edge.top || box.bottom > edge.bottom;
        if (isScrolled && (['auto', 'scroll'].includes(overflowX) || frame.matches('.ag-header-viewport'))) continue lines;
        const isCourse = text.startsWith('LINESTRING');
        if (isOut && overflowX !== 'visible' && !isCourse && !frame.matches('.ag-root, .ag-root-wrapper')) faults.push(`clipped: ${text}`);
        if (isCourse) continue lines;
      }
      if (!parent.closest('.sheet')) boxes.push({box, node, text});
    }
  }
  boxes.forEach((one, place) => boxes.slice(place + 1).forEach((other) => {
    const [a, b] = [one.box, other.box];
    const wide = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const high = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (one.node !== other.node && wide > 1.5 && high > 4) faults.push(`overlap: ${one.text} | ${other.text}`);
  }));
  return [...new Set(faults)];
}
