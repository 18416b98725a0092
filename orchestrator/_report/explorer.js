// One context at a time, drawn here so that limits can be moved. Users' text is only ever set as text.
const view = { context: null, across: 1, limits: new Map() };  // kept while a watched page is renewed
const BLUE = "#0072B2", RED = "#D55E00", GREY = "#909090";
const WIDTH = 440, MARGIN = 14;

function element(tag, attributes = {}, ...children) {
  const drawn = ["svg", "g", "line", "circle", "rect", "text", "title"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const short = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const plain = number => String(+number.toPrecision(6));

// To the second digit of its standard error.
function withError([mean, sd]) {
  if (!(sd > 1e-9 * Math.abs(mean))) return plain(mean);
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(sd)), 0), 12);
  return `${mean.toFixed(decimals)} ± ${sd.toFixed(decimals)}`;
}

// From some values to pixels, with round ticks.
function scale(values, from, to) {
  const least = Math.min(...values), most = Math.max(...values);
  const span = most - least || Math.abs(most) || 1, low = least - span / 20, high = most + span / 20;
  const power = 10 ** Math.floor(Math.log10(span / 4));
  const step = power * [1, 2, 5, 10].find(each => span / (each * power) <= 5);
  const ticks = [];
  for (let at = Math.ceil(low / step); at * step <= high; at++) ticks.push(at * step);
  const pixel = value => from + ((value - low) / (high - low)) * (to - from);
  const fine = power / 100;
  return { pixel, ticks, least, most, fine, value: x => low + ((x - from) / (to - from)) * (high - low) };
}

function describe(study, pair) {
  const figures = study.quantities.map((each, at) => `${each.name} ${withError(pair.values[at])}`);
  const runs = pair.runs ? `${pair.runs} run${pair.runs > 1 ? "s" : ""}` : "inferred, never run";
  return `${pair.name}${pair.baseline ? " (the baseline)" : ""}: ${[...figures, runs].join("; ")}`;
}

function mark(study, pair, x, y, bars, picked) {
  const stroke = pair.baseline ? RED : pair.sure || picked ? BLUE : GREY;
  const lines = bars.map(([x1, x2, y1, y2]) => element("line", { x1, x2, y1, y2, stroke, opacity: 0.6 }));
  const dot = element("circle", { cx: x, cy: y, r: 4, stroke, "stroke-width": 1.5, fill: pair.runs ? stroke : "white" });
  const ring = picked ? [element("circle", { cx: x, cy: y, r: 9, stroke: "black", fill: "none" })] : [];
  return element("g", {}, ...lines, ...ring, element("g", { class: "point" }, element("title", {}, describe(study, pair)), dot));
}

function xAxis(x, name, left, bottom) {
  const text = (at, y, words) => element("text", { x: at, y, "text-anchor": "middle" }, words);
  return [
    element("line", { x1: left, x2: WIDTH - MARGIN, y1: bottom, y2: bottom, stroke: "black" }),
    ...x.ticks.map(tick => text(x.pixel(tick), bottom + 16, plain(tick))),
    text((left + WIDTH) / 2, bottom + 34, short(name, 44)),
  ];
}

// With one quantity: the leading alternatives, a line each.
function drawList(study, pairs, holder) {
  const left = 170, bottom = 20 * pairs.length + 10;
  const x = scale(pairs.flatMap(pair => pair.values[0].slice(2)), left, WIDTH - MARGIN);
  const lines = pairs.flatMap((pair, at) => {
    const [mean, , low, high] = pair.values[0].map(x.pixel), y = 15 + 20 * at;
    const name = element("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, short(pair.name, 24));
    return [name, mark(study, pair, mean, y, [[low, high, y, y]], at === 0)];
  });
  const axis = xAxis(x, study.quantities[0].name, left, bottom);
  const words = `${pairs[0].name}, with ${pairs[0].sure} confidence.`;
  holder.append(element("p", { id: "pick" }, `Choose ${words}`));
  holder.append(element("svg", { viewBox: `0 0 ${WIDTH} ${bottom + 42}` }, ...lines, ...axis));
}

// The best in the first goal that seems to meet the limits. One that was never run is not preferred
// to the study's own choices or to one that was.
function pick(study, pairs, limits) {
  const meets = pair => study.quantities.every((each, at) => !at || each.sign * (pair.values[at][0] - limits[at]) >= -1e-9);
  const merit = pair => study.quantities[0].sign * pair.values[0][0];
  const ranked = pairs.filter(meets).sort((a, b) => merit(b) - merit(a));
  const untouched = study.quantities.every((each, at) => !at || limits[at] === each.limit);
  return (untouched && ranked.find(pair => pair.sure)) || ranked.find(pair => pair.sure || pair.runs) || ranked[0];
}

function command(study, limits) {
  const [goal, ...others] = study.quantities, quoted = text => `'${text.replaceAll("'", "'\\''")}'`;
  const texts = others.map((each, at) => quoted(`${each.key} ${each.sign > 0 ? ">=" : "<="} ${plain(limits[at + 1])}`));
  if (!others.every(each => each.mean)) return "";
  return `simselect best DIR --output ${quoted(goal.key)} --goal ${goal.sign > 0 ? "max" : "min"} --constraints ${texts.join(" ")}`;
}

// With more: the first goal against another quantity, on which a limit can be dragged.
function drawTradeOff(study, pairs, holder) {
  const left = 66, bottom = 250, across = view.across, shown = pairs.filter(pair => pair.sure);
  const scales = study.quantities.map((each, at) => {
    const values = [...pairs.flatMap(pair => pair.values[at].slice(2)), ...("limit" in each ? [each.limit] : [])];
    return at ? scale(values, left, WIDTH - MARGIN) : scale(values, bottom, MARGIN);
  });
  const middle = shown[Math.floor(shown.length / 2)] ?? pairs[0];
  const limits = study.quantities.map((each, at) => {
    const fine = scales[at].fine, admitting = each.sign * Math.floor((each.sign * middle.values[at][0]) / fine) * fine;
    return view.limits.get(at) ?? each.limit ?? +plain(admitting);
  });
  const x = scales[across], y = scales[0], marks = element("g"), sliders = [], captions = [];
  const line = element("g", { id: "limit" },
    element("rect", { x: -14, y: 0, width: 28, height: bottom, fill: "transparent" }),
    element("line", { y1: 0, y2: bottom, stroke: RED, "stroke-width": 2, "stroke-dasharray": "6 3" }),
    element("rect", { x: -6, y: 0, width: 12, height: 22, rx: 3, fill: RED }));
  const svg = element("svg", { viewBox: `0 0 ${WIDTH} ${bottom + 42}` },
    ...xAxis(x, study.quantities[across].name, left, bottom),
    element("line", { x1: left, x2: left, y1: MARGIN, y2: bottom, stroke: "black" }),
    ...y.ticks.map(tick => element("text", { x: left - 5, y: y.pixel(tick) + 4, "text-anchor": "end" }, plain(tick))),
    element("text", { transform: `translate(11 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, short(study.quantities[0].name, 34)),
    line, marks);
  const said = element("p", { id: "pick", "aria-live": "polite" }), code = element("code");

  function update() {
    const picked = study.single ? pairs[0] : pick(study, pairs, limits);
    marks.replaceChildren(...pairs.toReversed().map(pair => {
      const [cx, , x1, x2] = pair.values[across].map(x.pixel), [cy, , y1, y2] = pair.values[0].map(y.pixel);
      return mark(study, pair, cx, cy, [[x1, x2, cy, cy], [cx, cx, y1, y2]], pair === picked);
    }));
    line.setAttribute("transform", `translate(${x.pixel(limits[across])})`);
    sliders.forEach((slider, at) => {
      const each = study.quantities[at];
      slider.value = limits[at];
      captions[at].textContent = `${each.name} ${each.sign > 0 ? "at least" : "at most"} ${plain(limits[at])}`;
    });
    said.textContent = picked ? `Choose ${describe(study, picked)}.` : "Nothing shown here seems to meet those limits.";
    code.textContent = study.single ? "" : command(study, limits);
  }

  function move(at, value) {
    const { least, most, fine } = scales[at];
    view.limits.set(at, (limits[at] = +plain(Math.round(Math.min(Math.max(value, least), most) / fine) * fine)));
    update();
  }

  if (!study.single) {
    line.addEventListener("pointerdown", event => line.setPointerCapture(event.pointerId));
    line.addEventListener("pointermove", event => {
      if (!line.hasPointerCapture(event.pointerId)) return;
      move(across, x.value(new DOMPoint(event.clientX, 0).matrixTransform(svg.getScreenCTM().inverse()).x));
    });
    for (let at = 1; at < limits.length; at++) {
      sliders[at] = element("input", { type: "range", min: scales[at].least, max: scales[at].most, step: "any" });
      sliders[at].addEventListener("input", () => move(at, +sliders[at].value));
      captions[at] = element("span");
    }
  }
  holder.append(svg, ...sliders.flatMap((slider, at) => [element("label", {}, captions[at], slider)]), said);
  holder.append(element("p", { class: "note small" }, code));
  update();
}

function chooser(id, caption, names, chosen, choose) {
  const select = element("select", { id }, ...names.map(name => element("option", {}, name)));
  select.selectedIndex = chosen;
  select.addEventListener("change", () => choose(select.selectedIndex));
  return element("label", {}, `${caption} `, select);
}

// Tables mark the chosen context's rows, and plots that are drawn for it come to the front.
function follow(name, chosen) {
  for (const cell of document.querySelectorAll('td[data-label="context"]')) {
    cell.parentElement.classList.toggle("chosen", chosen && cell.textContent === name);
  }
  const plots = [...document.querySelectorAll("figure[data-context]")];
  const shown = plots.some(plot => plot.dataset.context === name) ? name : plots[0]?.dataset.context;
  for (const plot of plots) plot.hidden = plot.dataset.context !== shown;
}

function explore(section) {
  const study = JSON.parse(section.dataset.study), names = study.contexts.map(each => each.name);
  const holder = element("div"), limited = study.quantities.length > 1;
  const draw = () => {
    const { name, pairs } = study.contexts[Math.max(names.indexOf(view.context), 0)];
    holder.replaceChildren();
    if (pairs.length) (limited ? drawTradeOff : drawList)(study, pairs, holder);
    follow(name, view.context !== null);
  };
  const hint = limited && !study.single ? "Drag the dashed limit to see the choice change. " : "";
  section.replaceChildren(
    element("h3", {}, names.length > 1 ? "One context at a time" : "The alternatives"),
    element("p", { class: "note small" }, `${hint}Bars are 95% intervals, and a hollow mark was never run.`));
  if (names.length > 1) {
    section.append(chooser("context", "Context", names, Math.max(names.indexOf(view.context), 0), at => {
      view.context = names[at];
      draw();
    }));
  }
  if (study.quantities.length > 2) {
    section.append(chooser("across", "Against", study.quantities.slice(1).map(each => each.name), view.across - 1, at => {
      view.across = at + 1;
      draw();
    }));
  }
  section.append(holder);
  draw();
}
