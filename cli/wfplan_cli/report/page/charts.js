// Each figure's controls: the choice of series, the legend, and values by mouse, finger or key.

const { figures, places: sharedPlaces } = JSON.parse(document.getElementById("plots").textContent);
const KEYS = "The arrow keys read out its values, and plus and minus zoom.";

class Figure {
  constructor(holder) {
    this.holder = holder;
    this.plots = figures[holder.dataset.plot];
    for (const trace of this.plots.flatMap((plot) => plot.traces)) trace.x = sharedPlaces[trace.x];
    const names = this.plots.map((plot) => plot.choice);
    const caption = holder.firstElementChild;
    if (names.length > 1) caption.append((this.menu = menu("Series", names, () => choose(this.menu.value))));
    else if (names[0]) caption.append(`: ${names[0]}`);
    this.legend = element("div", { className: "legend" });
    this.tip = element("div", { className: "tip", role: "status", hidden: true });
    this.rule = element("div", { className: "rule", hidden: true });
    this.canvas = element("div");
    this.stage = element("div", { className: "stage", tabIndex: 0, role: "group" }, this.canvas, this.rule, this.tip);
    this.stage.ariaLabel = `${caption.firstChild.textContent}. ${KEYS}`;
    this.paper = element("img", { className: "on-paper", alt: "" });
    this.below = element("p", { className: "quiet x-label" });
    holder.append(this.legend, this.stage, this.paper, this.below);
    this.stage.onpointermove = this.stage.onpointerdown = (event) => this.point(event);
    this.stage.onpointerleave = (event) => event.pointerType === "mouse" && this.hide();
    this.stage.onblur = () => this.hide();
    this.stage.onkeydown = (event) => this.press(event);
  }

  // One drawing at a time, however fast the choice changes.
  show() {
    return (this.drawn = Promise.resolve(this.drawn).then(() => this.redraw()));
  }

  async redraw() {
    const plot = (this.plot = this.plots[this.menu?.selectedIndex ?? 0]);
    const places = new Set(plot.traces.flatMap((trace) => trace.x).filter((x) => x !== null));
    this.places = [...places].sort((a, b) => a - b);
    this.hide();
    this.view?.remove();
    this.view = null;
    this.canvas.replaceChildren(places.size ? "" : "There is nothing to draw.");
    if (!places.size) return;
    const { chart, renderers } = draw(plot, this.places, this.stage.clientWidth);
    this.legend.replaceChildren(...this.legendOf(plot, renderers));
    this.below.textContent = plot.xLabel;
    this.view = await Bokeh.Plotting.show(chart, this.canvas);
    await this.view.ready;
    this.holder.dataset.drawn = plot.choice;
  }

  *legendOf(plot, renderers) {
    if (plot.yLabel) yield element("span", { className: "y-label" }, plot.yLabel);
    for (const [number, { label }] of plot.traces.entries()) {
      if (!label || (plot.traces.length === 1 && plot.yLabel)) continue;
      const button = element("button", { ariaPressed: "true" }, swatch(colourOf(number)), label);
      button.onclick = () => {
        button.ariaPressed = String(button.ariaPressed === "false");
        for (const one of renderers[number]) one.visible = button.ariaPressed === "true";
      };
      yield button;
    }
    for (const label of new Set(plot.shaded.map((range) => range[2]).filter(Boolean))) {
      yield element("span", {}, swatch("#ddd"), label);
    }
  }

  point(event) {
    if (!this.view) return;
    const x = this.view.frame.x_scale.invert(event.clientX - this.stage.getBoundingClientRect().left);
    const distances = this.places.map((place) => Math.abs(place - x));
    this.tell(distances.indexOf(Math.min(...distances)));
  }

  press(event) {
    if (!this.view || event.ctrlKey || event.metaKey) return;
    const last = this.places.length - 1;
    const at = this.tip.hidden ? -1 : this.at;
    const move = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: last }[event.key];
    const zoom = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (move === undefined && !zoom) return;
    event.preventDefault();
    const next = Math.max(0, Math.min(last, move ?? at));
    const range = this.view.model.x_range;
    const [x, [least, most]] = [this.places[next], range.bounds];
    if (zoom || x < range.start || x > range.end) {
      const width = Math.min((range.end - range.start) * (zoom ?? 1), most - least);
      const start = Math.max(least, Math.min(x - width / 2, most - width));
      range.setv({ start, end: start + width });
    }
    this.tell(next);
  }

  tell(at) {
    const x = this.places[(this.at = at)];
    const lines = this.plot.traces.flatMap((trace, number) => {
      const row = trace.x.indexOf(x);
      if (row < 0 || trace.y[row] === null) return [];
      const band = [trace.low[row], trace.high[row]];
      const range = band.every(Number.isFinite) ? ` (${band.map(amount).join(" to ")})` : "";
      const label = trace.label || this.plot.yLabel;
      return element("div", {}, swatch(colourOf(number)), `${label && `${label}: `}${amount(trace.y[row])}${range}`);
    });
    this.tip.replaceChildren(element("b", {}, placeText(this.plot, x)), ...lines);
    this.tip.hidden = this.rule.hidden = false;
    const width = this.stage.clientWidth;
    const left = Math.max(0, Math.min(this.view.frame.x_scale.compute(x), width - 1));
    const beside = left > width / 2 ? left - 10 - this.tip.offsetWidth : left + 10;
    this.rule.style.left = `${left}px`;
    this.tip.style.left = `${Math.max(0, Math.min(beside, width - this.tip.offsetWidth))}px`;
  }

  hide() {
    this.tip.hidden = this.rule.hidden = true;
  }
}

function swatch(colour) {
  const made = element("i", { className: "swatch" });
  made.style.background = colour;
  return made;
}

// A series chosen in one figure is shown in every figure that has it.
function choose(name) {
  for (const figure of allFigures) {
    if (figure.menu && figure.plots.some((plot) => plot.choice === name)) {
      figure.menu.value = name;
      figure.show();
    }
  }
}

const allFigures = [...document.querySelectorAll(".plot")].map((holder) => new Figure(holder));
Bokeh.logger.set_level("warn");
(async () => {
  for (const figure of allFigures) {
    await new Promise((resume) => setTimeout(resume)); // so that the decision is painted first
    await figure.show();
  }
})();
// A canvas cannot follow the paper's width in time, but its picture can.
addEventListener("beforeprint", () => {
  for (const { view, paper } of allFigures) if (view) paper.src = view.export("png").canvas.toDataURL();
});
