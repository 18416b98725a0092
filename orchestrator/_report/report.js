// Tables sort on a click of a header, and long ones filter. Points show their names.
for (const table of document.querySelectorAll("table.data")) {
  const body = table.tBodies[0], headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const sort = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      headers.forEach(each => each.removeAttribute("aria-sort"));
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      const number = cell => (isNaN(cell.dataset.number) ? -Infinity : +cell.dataset.number);
      const order = header.classList.contains("n")
        ? (a, b) => number(a) - number(b) || 0
        : (a, b) => a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
      body.append(...[...body.rows].sort((a, b) => sign * order(a.cells[column], b.cells[column])));
    };
    header.tabIndex = 0;
    header.addEventListener("click", sort);
    header.addEventListener("keydown", event => event.key === "Enter" && sort());
  });
  if (body.rows.length > 8) {
    const filter = Object.assign(document.createElement("input"), {
      type: "search", placeholder: "Filter the rows", ariaLabel: "Filter the rows", id: `${table.id}-filter`,
    });
    filter.addEventListener("input", () => {
      const words = filter.value.toLowerCase().split(/\s+/);
      for (const row of body.rows) {
        const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
        row.hidden = !words.every(word => text.includes(word));
      }
    });
    table.parentElement.before(filter);
  }
}
const tip = document.getElementById("tip");
document.addEventListener("pointerover", event => {
  const point = event.target.closest(".point");
  tip.hidden = !point;
  if (point) {
    tip.textContent = point.querySelector("title").textContent;
    const room = document.documentElement.clientWidth - tip.offsetWidth - 8;
    tip.style.left = `${Math.max(4, Math.min(event.pageX + 10, room))}px`;
    tip.style.top = `${event.pageY + 14}px`;
  }
});
