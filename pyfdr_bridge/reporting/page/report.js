// Users' text only ever goes into the page through textContent, or Bokeh's escaped tooltips.

const CALLS = ["other", "up", "down", "discovery"];
const PAGE_SIZE = 15;
const MOST_NAMED = 20;
// Text that a spreadsheet would run, by the rule of `write_table`.
const FORMULA = /^(?:[\t\r]|\s*(?:[=@]|[-+](?!(?:[-+/]*|[\d.,'’\s]+(?:e[-+]?\d+)?%?|inf(?:inity)?|nan)\s*$)))/i;

const byId = (id) => document.getElementById(id);
const count = (n) => n.toLocaleString("en-US");
const data = JSON.parse(byId("data").textContent);
const plots = {};
// `selected` is null until the reader selects, and empty if that caught no gene.
const state = { selected: null, listed: [], sort: null, page: 0 };

async function unpack(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// The selection

/** Fewer than k nulls lie below the k-th threshold, so i genes below it hold i - k + 1 true. */
function fewestTrue(rows) {
  const ranks = Int32Array.from(rows, (row) => state.columns.rank[row]).filter(Boolean).sort();
  return ranks.reduce((most, k, before) => Math.max(most, before + 1 - k + 1), 0);
}

function select(rows, origin = null) {
  state.selected = rows;
  state.selecting = true;
  for (const plot of [plots.volcano, plots.ma]) {
    if (plot !== origin) plot.source.selected.indices = rows ?? [];
  }
  state.selecting = false;
  byId("clear").disabled = !rows;
  byId("no-bound").hidden = Boolean(rows);
  byId("none-selected").hidden = rows?.length !== 0;
  byId("bound").hidden = !rows?.length;
  if (rows?.length) showBound(rows);
  listRows();
}

function showBound(rows) {
  const maxFalse = rows.length - fewestTrue(rows);
  byId("n-selected").textContent = count(rows.length);
  byId("min-true").textContent = count(rows.length - maxFalse);
  byId("max-false").textContent = count(maxFalse);
  byId("max-fdp").textContent = `${((100 * maxFalse) / rows.length).toFixed(1)}%`;
}

function selectByCut(event) {
  event.preventDefault();
  const { pvalue, effect } = state.columns;
  const [maxP, minEffect] = ["max-p", "min-effect"].map((id) => byId(id).valueAsNumber);
  const large = (row) => !effect || Math.abs(effect[row]) >= minEffect;
  select(state.rows.filter((row) => pvalue[row] !== null && pvalue[row] <= maxP && large(row)));
}

// The table

/** The names in a pasted list, which may be written as in Python, R or a spreadsheet. */
function pastedNames(query, isKnown) {
  const bare = (text) => text.replace(/^(?:c\(|[\s"'‘“[({])+|[\s"'’”\])}]+$/g, "");
  const names = (text, [separator, ...finer]) => {
    const known = [text.trim(), bare(text)].find(isKnown);
    if (known || !separator) return [known ?? bare(text)];
    return text.split(separator).flatMap((part) => names(part, finer));
  };
  return [...new Set(names(query, [/[,;\t]/, /\s+/]).filter(Boolean))];
}

/** The rows that a search finds, which of them it names in full, and the names that no gene has. */
function search(query) {
  const rowsWith = (test) => new Set(state.rows.filter((row) => state.searched[row].some(test)));
  const text = query.toLowerCase();
  const found = rowsWith((name) => name.includes(text));
  if (found.size) return { found, exact: rowsWith((name) => name === text), unknown: [] };
  const known = new Set(state.searched.flat());
  const isKnown = (name) => known.has(name.toLowerCase());
  const pasted = pastedNames(query, isKnown);
  const wanted = new Set(pasted.map((name) => name.toLowerCase()));
  return { found: rowsWith((name) => wanted.has(name)), unknown: pasted.filter((name) => !isKnown(name)) };
}

function listRows() {
  const query = byId("search").value.trim();
  const { found, exact = new Set(), unknown = [] } = query ? search(query) : {};
  const { key, sign } = state.sort;
  const { call, pvalue, effect } = state.columns;
  // The calls sort as up, down, and then none.
  const values = key === "call" ? call.map((code) => code || CALLS.length) : state.columns[key];
  const compare = typeof values[0] === "string"
    ? new Intl.Collator("en", { numeric: true }).compare
    : (a, b) => (a > b) - (a < b);
  let rows = state.selected ?? state.rows;
  if (found) rows = rows.filter((row) => found.has(row));
  if (byId("only-discoveries").checked) rows = rows.filter((row) => call[row]);
  state.listed = [...rows].sort(
    (a, b) =>
      exact.has(b) - exact.has(a) ||
      (values[a] === null) - (values[b] === null) ||
      sign * compare(values[a], values[b]) ||
      (pvalue[a] ?? 2) - (pvalue[b] ?? 2) ||
      Math.abs(effect?.[b]) - Math.abs(effect?.[a]),
  );
  showNotice(unknown);
  showPage(0);
}

function showNotice(unknown) {
  const more = unknown.length > MOST_NAMED ? ` and ${count(unknown.length - MOST_NAMED)} more` : "";
  const among = state.selected ? " in the selection" : "";
  byId("notice").textContent = [
    unknown.length ? `Not among the genes: ${unknown.slice(0, MOST_NAMED).join(", ")}${more}.` : "",
    state.listed.length ? "" : `No gene${among} is left to list or download.`,
  ].join(" ").trim();
}

function formatted(value) {
  if (value === null) return "";
  const size = Math.abs(value);
  let text = size >= 1000 ? count(value) : value.toPrecision(3);
  if (size < 0.001) text = size ? value.toExponential(1) : "0";
  return text.replace(/^-/, "−");
}

function callText(row) {
  const { call, pvalue } = state.columns;
  return pvalue[row] === null ? "not tested" : call[row] ? CALLS[call[row]] : "";
}

const TEXT_CLASSES = { gene: "text name", symbol: "text name", call: "text call" };

function tableCell(key, row) {
  const value = state.columns[key][row];
  if (key !== "call") return element("td", key in TEXT_CLASSES ? value : formatted(value), TEXT_CLASSES[key]);
  const cell = element("td", callText(row), TEXT_CLASSES.call);
  if (value) cell.prepend(element("i", "", `dot ${CALLS[value]}`));
  return cell;
}

function showPage(page) {
  state.page = page;
  const total = state.listed.length;
  const [start, end] = [page * PAGE_SIZE, Math.min((page + 1) * PAGE_SIZE, total)];
  const lines = state.listed.slice(start, end).map((row) => {
    const line = document.createElement("tr");
    line.append(...state.headings.map(([key]) => tableCell(key, row)));
    return line;
  });
  byId("table").tBodies[0].replaceChildren(...lines);
  const among = state.selected ? " in the selection" : "";
  byId("position").textContent = total ? `${count(start + 1)}–${count(end)} of ${count(total)}${among}` : "";
  byId("previous").disabled = page === 0;
  byId("next").disabled = end === total;
  byId("select-listed").disabled = byId("download").disabled = !total;
}

function showHeadings() {
  const cells = state.headings.map(([key, heading]) => {
    const cell = element("th", "", TEXT_CLASSES[key]);
    const button = cell.appendChild(element("button", heading));
    button.onclick = () => {
      state.sort = { key, sign: state.sort.key === key ? -state.sort.sign : 1 };
      markSorted();
      listRows();
    };
    return cell;
  });
  byId("table").tHead.rows[0].replaceChildren(...cells);
  markSorted();
}

function markSorted() {
  const order = state.sort.sign > 0 ? "ascending" : "descending";
  state.headings.forEach(([key], at) => {
    const cell = byId("table").tHead.rows[0].cells[at];
    cell.setAttribute("aria-sort", key === state.sort.key ? order : "none");
  });
}

function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${FORMULA.test(value) ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

function download() {
  const field = (key, row) => (key === "call" ? callText(row) : state.columns[key][row]);
  const lines = [
    state.headings.map(([, heading]) => heading),
    ...state.listed.map((row) => state.headings.map(([key]) => field(key, row))),
  ];
  const text = lines.map((line) => line.map(csvField).join(",") + "\n").join("");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  Object.assign(element("a", ""), { href, download: `${state.contrast.title}.csv` }).click();
}

// The plots

async function embed(id) {
  const views = await Bokeh.embed.embed_item(data.plots[id], id);
  const [view] = views.roots;
  const names = ["source", "guide", "x", "y"];
  const parts = names.map((name) => [name, view.model.document.get_model_by_name(name)]);
  plots[id] = { view, model: view.model, ...Object.fromEntries(parts) };
}

/** Bokeh takes a button that is held still for 0.3 s as a "press", and then ignores the drag. */
function allowSlowDrags() {
  try {
    Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 60_000;
  } catch {
    // This isn't public in Bokeh, and prompt drags work without it.
  }
}

function showGuide(plot, location) {
  plot.guide.setv({ location: location ?? 0, visible: location !== null });
}

function setRange(range, start, end) {
  range.setv({ start, end, reset_start: start, reset_end: end });
}

function fitRange(range, values, withZero = true) {
  let [low, high] = withZero ? [0, 0] : [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  const margin = 0.05 * (high - low) || 1;
  if (low <= high) setRange(range, low - margin, high + margin);
}

function showHistogram({ histogram, pi0, shape, diagnosis }) {
  const edges = (offset) => histogram.map((_, bin) => (bin + offset) / histogram.length);
  plots.histogram.source.data = { left: edges(0), right: edges(1), top: histogram };
  setRange(plots.histogram.model.y_range, 0, Math.max(1.5, 1.05 * Math.max(...histogram)));
  showGuide(plots.histogram, pi0);
  byId("pi0-line").hidden = pi0 === null;
  byId("shape").textContent = shape;
  byId("diagnosis").textContent = diagnosis;
}

function showEffects({ effectEdges, heightEdges, threshold, logMean, counts, headings }) {
  const { effect, mean, pvalue, call, gene, symbol } = state.columns;
  byId("plots").hidden = byId("effect-cut").hidden = !effect;
  byId("ma").hidden = !mean;
  if (!effect) return;
  const within = ([low, high], value) => Math.min(Math.max(value, low), high);
  const numbers = (get) => Float64Array.from(pvalue, (p, row) => (p === null ? NaN : get(row)));
  const effects = numbers((row) => within(effectEdges, effect[row] ?? NaN));
  const infinite = (row) => Math.abs(effect[row]) === Infinity;
  const beyond = (row) => infinite(row) || pvalue[row] === 0;
  const markers = (isOff) => state.rows.map((row) => (isOff(row) ? "diamond" : "circle"));
  const shared = { call: call.map((code) => CALLS[code]), name: symbol ?? gene, pvalue };
  const labels = Object.fromEntries(headings);

  const heights = numbers((row) => within(heightEdges, -Math.log10(pvalue[row])));
  plots.volcano.source.data = { ...shared, x: effects, y: heights, marker: markers(beyond) };
  plots.volcano.x.axis_label = labels.effect;
  fitRange(plots.volcano.model.x_range, effects);
  fitRange(plots.volcano.model.y_range, heights);
  showGuide(plots.volcano, threshold);
  if (mean) {
    const means = numbers((row) => (logMean ? Math.log10 : Number)(mean[row] ?? NaN));
    plots.ma.source.data = { ...shared, x: means, y: effects, marker: markers(infinite) };
    fitRange(plots.ma.model.x_range, means, false);
    fitRange(plots.ma.model.y_range, effects);
    plots.ma.x.axis_label = logMean ? "log10 mean expression" : labels.mean;
    plots.ma.y.axis_label = labels.effect;
  }
  for (const key of document.querySelectorAll("[data-call]")) key.hidden = !counts[key.dataset.call];
  byId("threshold-key").hidden = threshold === null;
  byId("edge-key").hidden = !state.rows.some(beyond);
}

// The page

async function showContrast(position) {
  const contrast = data.contrasts[position];
  byId("contrast").selectedIndex = position;
  const [[gene, symbol], columns] = await Promise.all(
    [data.names[contrast.names], contrast.columns].map(unpack),
  );
  if (byId("contrast").selectedIndex !== position) return; // another was chosen meanwhile
  const named = symbol ? [["symbol", "Gene"], ["gene", "Identifier"]] : [["gene", "Gene"]];
  Object.assign(state, {
    contrast,
    columns: { ...columns, gene, symbol },
    headings: [...named, ...contrast.headings, ["call", "Call"]],
    rows: [...gene.keys()],
    searched: gene.map((name, row) => [name, symbol?.[row] ?? name].map((n) => n.trim().toLowerCase())),
  });
  if (!state.columns[state.sort?.key]) state.sort = { key: data.markers ? "call" : "pvalue", sign: 1 };
  showHeadings();
  select(null);
  showHistogram(contrast);
  showEffects(contrast);
  await Promise.all(Object.values(plots).map(({ view }) => view.ready));
  document.body.dataset.shown = position;
}

allowSlowDrags();
await Promise.all(Object.keys(data.plots).map(embed));
for (const plot of [plots.volcano, plots.ma]) {
  const { selected } = plot.source;
  selected.properties.indices.change.connect(() => {
    if (!state.selecting) select(selected.indices.length ? [...selected.indices] : null, plot);
  });
}
for (const link of document.querySelectorAll("[data-contrast]")) {
  link.onclick = () => void showContrast(Number(link.dataset.contrast));
}
byId("contrast").onchange = (event) => showContrast(event.target.selectedIndex);
byId("search").oninput = byId("only-discoveries").onchange = listRows;
byId("plots").onpointerenter = byId("plots").onpointerleave = ({ type, pointerType }) =>
  byId("plots").classList.toggle("under-mouse", type === "pointerenter" && pointerType === "mouse");
byId("cut").onsubmit = selectByCut;
byId("clear").onclick = () => select(null);
byId("select-listed").onclick = () => select(state.listed);
byId("download").onclick = download;
byId("previous").onclick = () => showPage(state.page - 1);
byId("next").onclick = () => showPage(state.page + 1);
await showContrast(0);
