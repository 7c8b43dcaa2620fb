// A map on a canvas, which stays quick with thousands of stops. `data` comes from map_data.py.
const FONT = "system-ui, sans-serif";
const DISC = 10; // the radius of a numbered stop, in pixels
const MAX_NUMBERED = 400; // with more stops in sight, only those of a picked route get numbers
const EQUATOR_KM = 40075;

class RouteMap {
  constructor(canvas, data, onTap) {
    Object.assign(this, { canvas, data, onTap, picked: null, marked: null, tiles: null, numbers: new Map() });
    this.routeOf = new Map();
    for (const route of data.routes) {
      route.legs ??= route.nodes.slice(1).map((to, k) => [data.points[route.nodes[k]], data.points[to]]);
      for (const node of route.nodes) if (node >= data.depots) this.routeOf.set(node, route);
    }
    this.listen();
    new ResizeObserver(() => this.resize()).observe(canvas);
  }

  resize(width = this.canvas.clientWidth, height = this.canvas.clientHeight, density = devicePixelRatio) {
    if (!width || !height) return;
    Object.assign(this, { width, height, density });
    this.canvas.width = Math.round(width * density);
    this.canvas.height = Math.round(height * density);
    if (!this.moved) this.fit();
    this.draw();
  }

  pick(number) {
    this.picked = this.data.routes.find((route) => route.number === number) ?? null;
    this.marked = null;
    this.fit();
  }

  fit() {
    this.moved = false;
    if (!this.width) return;
    const legs = (this.picked ? [this.picked] : this.data.routes).flatMap((route) => route.legs);
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const point of [this.picked ? [] : this.data.points, ...legs].flat()) {
      for (const axis of [0, 1]) {
        low[axis] = Math.min(low[axis], point[axis]);
        high[axis] = Math.max(high[axis], point[axis]);
      }
    }
    const span = (axis) => Math.max(high[axis] - low[axis], 1e-5);
    this.centre = [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];
    this.scale = Math.max(1, Math.min((0.9 * this.width - 20) / span(0), (this.height - 110) / span(1)));
    this.fitted = this.scale;
    this.redraw();
  }

  screen([x, y]) {
    return [(x - this.centre[0]) * this.scale + this.width / 2, (y - this.centre[1]) * this.scale + this.height / 2];
  }

  pan(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] - dy / this.scale];
    this.moved = true;
    this.redraw();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = Math.min(Math.max(this.scale * factor, this.fitted / 64), this.fitted * 4096);
    const change = scale / this.scale;
    this.scale = scale;
    this.pan((x - this.width / 2) * (1 - change), (y - this.height / 2) * (1 - change));
  }

  listen() {
    const { canvas } = this, fingers = new Map();
    let travelled = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled = fingers.size > 1 ? Infinity : 0;
    };
    canvas.onpointermove = (event) => {
      const before = fingers.get(event.pointerId), now = [event.offsetX, event.offsetY];
      if (!before) {
        const node = this.nodeAt(...now);
        canvas.title = node === null ? "" : this.data.labels[node];
        canvas.style.cursor = node === null ? "" : "pointer";
        return;
      }
      fingers.set(event.pointerId, now);
      travelled += apart(before, now);
      const other = [...fingers.values()].find((finger) => finger !== now);
      if (other) this.zoom(apart(now, other) / Math.max(1, apart(before, other)), ...other);
      else if (travelled > 4) this.pan(now[0] - before[0], now[1] - before[1]);
    };
    canvas.onpointerup = (event) => {
      if (fingers.delete(event.pointerId) && travelled <= 4) this.tap(event.offsetX, event.offsetY);
    };
    canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (event.ctrlKey || event.metaKey || !(step || factor)) return;
      event.preventDefault();
      if (step) this.pan(...step);
      else this.zoom(factor);
    };
  }

  nodeAt(x, y) {
    // A number may stand aside from its stop, and above another.
    const numbers = [...this.numbers].map(([node, spot]) => [apart(spot, [x, y]), node]);
    const [closest] = numbers.filter(([distance]) => distance <= DISC).sort((a, b) => a[0] - b[0]);
    if (closest) return closest[1];
    let nearest = null, least = DISC + 4;
    this.data.points.forEach((point, node) => {
      // Of nodes at one place, a stop is meant rather than a depot, and above all one of the picked route.
      const favour = node < this.data.depots ? 0 : this.picked === this.routeOf.get(node) ? 4 : 1;
      const distance = apart(this.screen(point), [x, y]) - favour;
      if (distance < least) [nearest, least] = [node, distance];
    });
    return nearest;
  }

  tap(x, y) {
    const node = this.nodeAt(x, y);
    const touched = (leg) => leg.some((point, k) => k && fromSegment([x, y], this.screen(leg[k - 1]), this.screen(point)) < 6);
    const route = node === null ? this.data.routes.find((r) => r.legs.some(touched)) : this.routeOf.get(node);
    this.onTap(route?.number ?? null, node);
  }

  redraw() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.draw();
    });
  }

  draw() {
    if (!this.width) return;
    const pen = (this.pen = this.canvas.getContext("2d")), { data, picked } = this;
    pen.setTransform(this.density, 0, 0, this.density, 0, 0);
    pen.clearRect(0, 0, this.width, this.height);
    pen.lineJoin = "round";
    pen.textBaseline = "middle";
    this.tiles?.draw(this);
    this.at = data.points.map((point) => this.screen(point));
    this.taken = this.at.slice(0, data.depots).map(([x, y]) => [x - 5, y - 5, 10, 10]);
    this.numbers.clear();
    const crowded = this.at.filter((spot) => this.inSight(spot)).length > MAX_NUMBERED;
    const chosen = picked ? [picked] : data.routes;
    pen.globalAlpha = crowded ? 0.13 : 0.22;
    for (const route of picked ? data.routes : []) if (route !== picked) this.drawRoute(route, 1.2, false);
    pen.globalAlpha = 1;
    const detailed = Boolean(picked) || !crowded;
    for (const route of chosen) this.drawRoute(route, picked ? 3 : crowded ? 1 : 2, detailed);
    if (detailed) for (const route of chosen) this.drawNumbers(route);
    for (const node of data.unserved) this.drawUnserved(this.at[node], crowded ? 2.5 : 6);
    const depots = [...Array(data.depots).keys()];
    for (const node of depots) this.drawDepot(this.at[node]);
    if (this.marked !== null) this.disc(this.shownAt(this.marked), DISC + 5, null, "#111", 2.5);
    const otherEnd = data.shipments.find((ends) => ends.includes(this.marked))?.find((end) => end !== this.marked);
    if (otherEnd) this.disc(this.shownAt(otherEnd), DISC + 5, null, "#111", 1);
    const stops = picked ? picked.nodes.filter((node) => node >= data.depots) : crowded ? [] : data.unserved;
    for (const node of new Set([this.marked ?? 0, ...depots, ...stops])) this.drawLabel(node);
    if (data.geographic) this.drawScale();
  }

  shownAt(node) {
    return this.numbers.get(node) ?? this.at[node];
  }

  inSight([x, y]) {
    return x > -20 && y > -20 && x < this.width + 20 && y < this.height + 20;
  }

  drawRoute(route, width, arrows) {
    const { pen } = this, legs = route.legs.map((leg) => leg.map((point) => this.screen(point)));
    const atDepot = (k) => Math.min(route.nodes[k], route.nodes[k + 1]) < this.data.depots;
    // The legs of many routes to and from a depot would hide all else.
    const faint = route !== this.picked && this.data.routes.length > 12, alpha = pen.globalAlpha;
    pen.strokeStyle = pen.fillStyle = route.colour;
    for (const depot of [true, false]) {
      pen.globalAlpha = depot && faint ? alpha * Math.max(0.06, 6 / this.data.routes.length) : alpha;
      pen.lineWidth = depot && faint ? 1 : width;
      pen.beginPath();
      legs.forEach((leg, k) => {
        if (atDepot(k) === depot) leg.forEach((spot, step) => (step ? pen.lineTo(...spot) : pen.moveTo(...spot)));
      });
      pen.stroke();
    }
    if (arrows) legs.forEach((leg, k) => (faint && atDepot(k)) || this.drawArrow(leg, 3 + width));
    for (const node of route.nodes) {
      if (this.inSight(this.at[node])) this.disc(this.at[node], 1 + width, route.colour);
    }
  }

  drawArrow(leg, size) {
    const lengths = leg.slice(1).map((spot, k) => apart(leg[k], spot));
    let left = lengths.reduce((a, b) => a + b, 0) / 2, k = 0;
    if (left < DISC + size + 2) return;
    while (left > lengths[k]) left -= lengths[k++];
    const [x, y] = leg[k], dx = (leg[k + 1][0] - x) / lengths[k], dy = (leg[k + 1][1] - y) / lengths[k];
    this.pen.beginPath();
    for (const [along, across] of [[1.2, 0], [-0.8, 0.9], [-0.8, -0.9]]) {
      this.pen.lineTo(x + dx * (left + along * size) - dy * across * size, y + dy * (left + along * size) + dx * across * size);
    }
    this.pen.fill();
  }

  drawNumbers(route) {
    const stops = route.nodes.filter((node) => node >= this.data.depots);
    stops.forEach((node) => {
      if (!this.inSight(this.at[node])) return;
      // A number that would cover another moves aside. With no room there, the stop stays a dot.
      const [x, y] = this.at[node], shifts = route === this.picked ? [[0, 0], [1, -1], [-1, 1], [-1, -1], [1, 1]] : [[0, 0]];
      const spot = shifts.map(([i, j]) => [x + 16 * i, y + 16 * j]).find(([a, b]) => this.claim(a - 8, b - 8, 16, 16));
      if (!spot) return;
      this.numbers.set(node, spot);
      this.pen.beginPath();
      this.pen.moveTo(x, y);
      this.pen.lineTo(...spot);
      Object.assign(this.pen, { strokeStyle: "#111", lineWidth: 1 }).stroke();
    });
    stops.forEach((node, k) => {
      const spot = this.numbers.get(node), stop = k + 1;
      if (!spot) return;
      this.disc(spot, stop > 99 ? DISC + 2 : DISC, route.colour, "#fff", 1.5);
      Object.assign(this.pen, { fillStyle: "#fff", textAlign: "center", font: `600 11px ${FONT}` });
      this.pen.fillText(stop, spot[0], spot[1] + 0.5);
    });
  }

  drawUnserved([x, y], size) {
    const { pen } = this;
    pen.beginPath();
    for (const side of [size, -size]) {
      pen.moveTo(x - size, y - side);
      pen.lineTo(x + size, y + side);
    }
    Object.assign(pen, { strokeStyle: "#b3261e", lineWidth: size / 2 });
    pen.stroke();
  }

  drawDepot([x, y]) {
    Object.assign(this.pen, { fillStyle: "#111", strokeStyle: "#fff", lineWidth: 2 });
    this.pen.fillRect(x - 8, y - 8, 16, 16);
    this.pen.strokeRect(x - 8, y - 8, 16, 16);
  }

  drawLabel(node) {
    const { pen } = this, [x, y] = this.shownAt(node), text = this.data.labels[node];
    if (!this.inSight([x, y])) return;
    Object.assign(pen, { font: `12px ${FONT}`, textAlign: "left", fillStyle: "#111", strokeStyle: "#fff", lineWidth: 3 });
    const width = pen.measureText(text).width;
    const sides = [x + 15, x - 15 - width].filter((left) => left > 0 && left + width < this.width);
    const left = sides.find((side) => this.claim(side, y - 7, width, 14)) ?? (node === this.marked ? sides[0] : undefined);
    if (left === undefined) return;
    pen.strokeText(text, left, y);
    pen.fillText(text, left, y);
  }

  drawScale() {
    const { pen } = this, km = EQUATOR_KM / Math.cosh(Math.PI * (1 - 2 * this.centre[1])) / this.scale;
    const power = 10 ** Math.floor(Math.log10(110 * km));
    const length = power * [5, 2, 1].find((digit) => digit === 1 || digit * power <= 110 * km);
    Object.assign(pen, { fillStyle: "#333", textAlign: "left", font: `11px ${FONT}` });
    pen.fillRect(12, this.height - 12, length / km, 2);
    pen.fillText(length < 1 ? `${+(1000 * length).toPrecision(1)} m` : `${length} km`, 12, this.height - 22);
  }

  disc([x, y], radius, fill, stroke, lineWidth) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (stroke) Object.assign(pen, { strokeStyle: stroke, lineWidth }).stroke();
  }

  // Takes a box for a number or a label, if nothing else has it.
  claim(x, y, width, height) {
    const free = !this.taken.some(([a, b, w, h]) => x < a + w && a < x + width && y < b + h && b < y + height);
    if (free) this.taken.push([x, y, width, height]);
    return free;
  }
}

function apart(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

function fromSegment(point, a, b) {
  const dx = b[0] - a[0], dy = b[1] - a[1];
  const share = Math.min(1, Math.max(0, ((point[0] - a[0]) * dx + (point[1] - a[1]) * dy) / (dx * dx + dy * dy || 1)));
  return apart(point, [a[0] + share * dx, a[1] + share * dy]);
}
