// A table sorts on a click of a header, and a long one filters.
function arrange(table) {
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

function start() {
  document.querySelectorAll("table.data").forEach(arrange);
  document.querySelectorAll("#explorer").forEach(explore);
}
start();

// Points show their names.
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

// Under `simselect watch`: the progress every second, and the rest whenever it has changed.
async function every(seconds, step) {
  for (;;) {
    await new Promise(wake => setTimeout(wake, 1000 * seconds));
    if (document.hidden) continue;
    await step().catch(() => {
      document.querySelector("#progress p").textContent = "The watcher does not answer. This is the last that it sent.";
    });
  }
}

if (document.getElementById("progress")) {
  let edition = "", pressed = false;
  document.addEventListener("pointerdown", () => (pressed = true));
  for (const type of ["pointerup", "pointercancel", "change"]) document.addEventListener(type, () => (pressed = false));
  every(1, async () => {
    const { share, text } = await (await fetch("progress")).json();
    document.querySelector("#progress progress").value = share;
    document.querySelector("#progress p").textContent = text;
  });
  every(2, async () => {
    const reply = await fetch(".", { headers: { "If-None-Match": edition }, cache: "no-store" });
    const typing = document.activeElement.type === "search" && document.activeElement.value;
    if (reply.status !== 200 || pressed || typing) return;
    const page = new DOMParser().parseFromString(await reply.text(), "text/html"), top = scrollY;
    document.querySelector("main").replaceWith(page.querySelector("main"));
    edition = reply.headers.get("ETag");
    start();
    scrollTo(0, top);
  });
}
