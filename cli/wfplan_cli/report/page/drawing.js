// Draws one plot with Bokeh. Labels stay outside its canvas, where it would read them as TeX.

const COLOURS = ["#1f6fb2", "#d9730d", "#2e8b57", "#b23a62", "#7656b5", "#8a6d3b", "#178a94", "#666666"];
const DAY = 86400000;
const colourOf = (number) => COLOURS[number % COLOURS.length];
const gapped = (values) => values.map((value) => value ?? NaN);

function amount(value) {
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}

function placeText(plot, x) {
  if (plot.axis === "name") return plot.names[x] ?? "";
  if (plot.axis !== "time") return plot.axis === "year" ? String(x) : amount(x);
  const clock = x % DAY ? { hour: "2-digit", minute: "2-digit" } : {};
  const day = { weekday: "short", day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };
  return new Date(x).toLocaleString("en-GB", { ...day, ...clock });
}

function draw(plot, places, width) {
  const gaps = places.slice(1).map((x, before) => x - places[before]);
  const step = gaps.length ? Math.min(...gaps) : plot.axis === "time" ? DAY : Math.abs(places[0] % 1) || 1;
  const hasBars = plot.traces.some((trace) => trace.style === "bars");
  const span = places.at(-1) - places[0];
  const margin = Math.max(span * 0.04, hasBars || !span ? step * (places.length < 3 ? 1 : 0.6) : 0);
  const [start, end] = [places[0] - margin, places.at(-1) + margin];
  const canZoom = places.length > 30;
  const chart = Bokeh.Plotting.figure({
    height: 270,
    sizing_mode: "stretch_width",
    x_range: new Bokeh.Range1d({ start, end, bounds: [start, end] }),
    x_axis_type: plot.axis === "time" ? "datetime" : "linear",
    y_axis_type: plot.log ? "log" : "linear",
    tools: canZoom ? "xbox_zoom,xpan,xzoom_in,xzoom_out,reset" : [],
    toolbar_location: canZoom ? "right" : null,
    outline_line_color: null,
    min_border_right: 20,
  });
  chart.toolbar.logo = null;
  // A finger that drags must scroll the page.
  chart.toolbar.active_drag = canZoom && matchMedia("(pointer: fine)").matches ? chart.toolbar.tools[0] : null;
  for (const [left, right] of plot.shaded) {
    chart.add_layout(new Bokeh.BoxAnnotation({ left, right, fill_color: "#888", fill_alpha: 0.15, line_alpha: 0 }));
  }
  const bars = plot.traces.filter((trace) => trace.style === "bars");
  const heights = new Map();
  const renderers = plot.traces.map((trace, number) =>
    trace.style === "bars"
      ? drawBars(chart, plot, trace, colourOf(number), 0.8 * step, bars, heights)
      : drawLine(chart, trace, colourOf(number), stretches(plot, trace)),
  );
  styleAxes(chart, plot, width);
  return { chart, renderers };
}

function drawBars(chart, plot, trace, color, room, bars, heights) {
  const width = plot.stacked ? room : room / bars.length;
  const shift = plot.stacked ? 0 : width * (bars.indexOf(trace) - (bars.length - 1) / 2);
  const floor = plot.log ? Math.min(...bars.flatMap((bar) => bar.y).filter((y) => y > 0)) / 2 : 0;
  const side = (row) => `${trace.x[row]} ${trace.y[row] < 0}`; // losses stack downwards
  const below = trace.x.map((_, row) => (plot.stacked && heights.get(side(row))) || 0);
  const top = trace.y.map((y, row) => below[row] + (y ?? 0));
  top.forEach((height, row) => heights.set(side(row), height));
  const x = trace.x.map((place) => place + shift);
  const drawn = chart.vbar({ x, width, bottom: below.map((y) => y || floor), top, fill_color: color, line_color: null });
  return [drawn, ...whiskers(chart, trace, x, "#333")];
}

// The rows that a line joins. It breaks at a blank, and at a closed night, when nobody is there.
function stretches(plot, trace) {
  const gaps = trace.x.slice(1).map((x, before) => x - trace.x[before]);
  const usual = [...gaps].sort((a, b) => a - b)[gaps.length >> 1];
  const longest = plot.axis === "time" && usual < DAY && !trace.thinned ? 3 * usual : Infinity;
  const found = [[]];
  trace.y.forEach((y, row) => {
    if (y === null || gaps[row - 1] > longest) found.push([]);
    if (y !== null) found.at(-1).push(row);
  });
  return found.filter((rows) => rows.length);
}

function drawLine(chart, trace, color, parts) {
  const [isFew, isDots] = [trace.x.length < 15, trace.style === "points" || trace.x.length === 1];
  const joined = (values) => parts.flatMap((rows) => [...rows.map((row) => values[row]), NaN]);
  const line = { x: joined(trace.x), y: joined(trace.y), line_color: color, line_width: 2 };
  const drawn = isDots ? whiskers(chart, trace, trace.x, color) : [];
  if (trace.low.length && !isDots) {
    const around = (there, back) => parts.map((rows) => [...rows.map((row) => there[row]), ...rows.map((row) => back[row]).reverse()]);
    const [xs, ys] = [around(trace.x, trace.x), around(gapped(trace.low), gapped(trace.high))];
    drawn.push(chart.patches({ xs, ys, fill_color: color, fill_alpha: 0.18, line_color: null }));
  }
  if (trace.style === "steps" && !isDots) drawn.push(chart.step({ ...line, mode: "center" }));
  else if (!isDots) drawn.push(chart.line({ ...line, line_dash: trace.style === "dashed" ? "dashed" : "solid" }));
  const dotted = parts.filter((rows) => isDots || rows.length === 1 || (isFew && trace.style === "line")).flat();
  if (dotted.length) {
    const [x, y] = [trace.x, trace.y].map((values) => dotted.map((row) => values[row]));
    drawn.push(chart.scatter({ x, y, size: isDots && isFew ? 10 : 5, fill_color: color, line_color: null }));
  }
  return drawn;
}

function whiskers(chart, trace, x, color) {
  if (!trace.low.length) return [];
  return [chart.segment({ x0: x, x1: x, y0: gapped(trace.low), y1: gapped(trace.high), line_color: color })];
}

function styleAxes(chart, plot, width) {
  const [[across], [up]] = [chart.below, chart.left];
  const worded = (word) => new Bokeh.CustomJSTickFormatter({ args: { word }, code: "return word(tick)" });
  const whole = () => new Bokeh.BasicTicker({ min_interval: 1 });
  for (const axis of [across, up]) {
    axis.setv({ minor_tick_line_color: null, major_tick_line_color: "#999", axis_line_color: "#999", major_tick_in: 0 });
    axis.setv({ major_label_text_font: "system-ui, sans-serif", major_label_text_font_size: "12px" });
  }
  chart.xgrid.visible = false;
  const values = plot.traces.flatMap((trace) => [...trace.y, ...trace.low]);
  if (!plot.log && values.every((y) => y % 1 === 0)) up.ticker = chart.center[1].ticker = whole();
  const areCounts = plot.traces.some((trace) => ["bars", "steps"].includes(trace.style));
  if (areCounts && !plot.log && values.every((y) => y >= 0)) {
    const heights = plot.stacked ? [] : plot.traces.flatMap((trace) => [...trace.y, ...trace.high]);
    const top = heights.reduce((a, b) => Math.max(a, b), 0);
    chart.y_range.setv({ start: 0, ...(top ? { end: top * 1.08 } : {}) });
  }
  up.formatter = worded((y) => (Math.abs(y) >= 1e6 ? `${amount(y / 1e6)}M` : amount(y)));
  if (plot.axis === "time") {
    const clock = "%d %b\n%H:%M";
    across.formatter = new Bokeh.DatetimeTickFormatter({ minutes: clock, hourmin: clock, hours: clock, days: "%d %b", months: "%b %Y" });
    across.ticker.desired_num_ticks = Math.max(5, Math.floor(width / 90));
    return;
  }
  const short = (text) => (text.length > 22 ? `${text.slice(0, 21)}…` : text);
  across.formatter = worded((x) => short(placeText(plot, x)));
  if (plot.axis !== "number") across.ticker = whole();
  if (plot.axis === "name") {
    across.ticker.desired_num_ticks = Math.floor(width / 18);
    if (plot.names.length * Math.max(...plot.names.map((name) => name.length)) > width / 9) across.major_label_orientation = 0.7;
  }
}
