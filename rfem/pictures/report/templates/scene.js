// The report's 3-D scene. It fills its own pixels rather than ask for WebGL, so that it works on
// remote desktops and locked-down browsers, and prints as it is seen.
"use strict";
(function () {
  const data = JSON.parse(document.getElementById("scene-data").textContent);
  const canvas = document.getElementById("scene");
  const context = canvas.getContext("2d");
  const WIDTH = 820, HEIGHT = 520;
  const LIGHT = [0.26, 0.84, 0.47];

  function decode(text, Type) {
    return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  }

  const parts = data.parts.map((part) => ({
    ...part,
    points: decode(part.points, Int16Array),
    cells: decode(part.cells, Uint32Array),
    colours: decode(part.colours, Uint8Array),
    normals: decode(part.normals, Int8Array),
  }));
  const hidden = new Set();
  const start = { turn: data.turn, rise: data.rise, zoom: 1 };
  const view = { ...start };
  let width, height, pixels, depth, ratio;

  // Right, up, and toward the eye.
  function axes() {
    const c = Math.cos(view.turn), s = Math.sin(view.turn);
    const cr = Math.cos(view.rise), sr = Math.sin(view.rise);
    return [[-s, c, 0], [-c * sr, -s * sr, cr], [c * cr, s * cr, sr]];
  }

  function rotate(vectors, scale) {
    const rows = axes(), out = new Float32Array(vectors.length);
    for (let i = 0; i < vectors.length; i += 3) {
      for (let k = 0; k < 3; k++) {
        const row = rows[k];
        out[i + k] = scale * (row[0] * vectors[i] + row[1] * vectors[i + 1] + row[2] * vectors[i + 2]);
      }
    }
    return out;
  }

  // Pixels across, pixels down, and nearness in the same unit.
  function project(points) {
    const out = rotate(points, view.zoom * fit.scale * ratio);
    for (let i = 0; i < out.length; i += 3) {
      out[i] += width / 2 - view.zoom * fit.x * ratio;
      out[i + 1] = height / 2 + view.zoom * fit.y * ratio - out[i + 1];
    }
    return out;
  }

  function fitted() {
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const points of [...parts.map((part) => part.points), ...data.labels.map((l) => l.point)]) {
      rotate(points, 1).forEach((value, i) => {
        if (i % 3 === 2) return;
        low[i % 3] = Math.min(low[i % 3], value);
        high[i % 3] = Math.max(high[i % 3], value);
      });
    }
    const scale = Math.min(0.84 * WIDTH / (high[0] - low[0]), 0.9 * HEIGHT / (high[1] - low[1]));
    return { scale, x: scale * (low[0] + high[0]) / 2, y: scale * (low[1] + high[1]) / 2 };
  }

  function litColours(part) {
    const normals = rotate(part.normals, 1 / 127), out = new Float32Array(normals.length);
    for (let i = 0; i < out.length; i += 3) {
      const facing = normals[i + 2] < 0 ? -1 : 1;
      const lit = facing * (LIGHT[0] * normals[i] + LIGHT[1] * normals[i + 1] + LIGHT[2] * normals[i + 2]);
      const shade = 0.66 + 0.3 * Math.max(lit, 0) + 0.09 * facing * normals[i + 2];
      for (let k = 0; k < 3; k++) out[i + k] = shade * part.colours[(i + k) % part.colours.length];
    }
    return out;
  }

  function fill(part) {
    const p = project(part.points), colours = litColours(part), alpha = part.opacity;
    for (let t = 0; t < part.cells.length; t += 3) {
      const a = 3 * part.cells[t], b = 3 * part.cells[t + 1], c = 3 * part.cells[t + 2];
      const area = (p[b] - p[a]) * (p[c + 1] - p[a + 1]) - (p[c] - p[a]) * (p[b + 1] - p[a + 1]);
      if (area === 0 || (part.hidesFarSide && area > 0)) continue;
      const left = Math.max(Math.ceil(Math.min(p[a], p[b], p[c])), 0);
      const right = Math.min(Math.max(p[a], p[b], p[c]), width - 1);
      const top = Math.max(Math.ceil(Math.min(p[a + 1], p[b + 1], p[c + 1])), 0);
      const bottom = Math.min(Math.max(p[a + 1], p[b + 1], p[c + 1]), height - 1);
      for (let y = top; y <= bottom; y++) {
        for (let x = left; x <= right; x++) {
          const u = ((p[b] - x) * (p[c + 1] - y) - (p[c] - x) * (p[b + 1] - y)) / area;
          const v = ((p[c] - x) * (p[a + 1] - y) - (p[a] - x) * (p[c + 1] - y)) / area;
          const w = 1 - u - v, at = y * width + x;
          if (u < 0 || v < 0 || w < 0) continue;
          const near = u * p[a + 2] + v * p[b + 2] + w * p[c + 2];
          if (near < depth[at]) continue;
          if (alpha === 1) depth[at] = near;
          for (let k = 0; k < 3; k++) {
            const colour = u * colours[a + k] + v * colours[b + k] + w * colours[c + k];
            pixels[4 * at + k] += alpha * (colour - pixels[4 * at + k]);
          }
        }
      }
    }
  }

  function stroke(part) {
    const p = project(part.points), radius = Math.max(0.4 * part.width * ratio, 0.55);
    // Lines that lie in a surface must not flicker through it.
    const lift = 3 * ratio * view.zoom;
    for (let s = 0; s < part.cells.length; s += 2) {
      const a = 3 * part.cells[s], b = 3 * part.cells[s + 1];
      const steps = Math.ceil(Math.hypot(p[b] - p[a], p[b + 1] - p[a + 1])) + 1;
      for (let step = 0; step <= steps; step++) {
        const [cx, cy, near] = [0, 1, 2].map((k) => p[a + k] + (p[b + k] - p[a + k]) * step / steps);
        for (let y = Math.max(Math.ceil(cy - radius), 0); y <= Math.min(cy + radius, height - 1); y++) {
          for (let x = Math.max(Math.ceil(cx - radius), 0); x <= Math.min(cx + radius, width - 1); x++) {
            const at = y * width + x;
            if (near + lift < depth[at] || Math.hypot(x - cx, y - cy) > radius + 0.3) continue;
            depth[at] = near + lift;
            pixels.set(part.colours, 4 * at);
          }
        }
      }
    }
  }

  // Keeps a label on the canvas, and moves it by whole lines until it is clear of those written.
  function place(x, y, half, written) {
    const line = 17 * ratio;
    const within = (value, margin, size) => Math.max(margin, Math.min(size - margin, value));
    x = within(x, half, width);
    const heights = [0, 1, -1, 2, -2, 3, -3].map((lines) => within(y + lines * line, line / 2, height));
    const isClear = (at) =>
      written.every((other) => Math.abs(other.x - x) >= other.half + half || Math.abs(other.y - at) >= 0.99 * line);
    const found = { x, y: heights.find(isClear) ?? heights[0], half };
    written.push(found);
    return found;
  }

  function write(label, written) {
    const [across, down] = project(label.point), drop = label.strong ? 16 * ratio : 0;
    if (across < 0 || across > width || down < 0 || down > height) return;
    context.font = `${label.strong ? "bold " : ""}${13 * ratio}px sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.lineJoin = "round";
    context.lineWidth = 4 * ratio;
    context.strokeStyle = "#fff";
    context.fillStyle = label.strong ? "#22272e" : "#59626e";
    const { x, y } = place(across, down + drop, context.measureText(label.text).width / 2 + 3 * ratio, written);
    context.strokeText(label.text, x, y);
    context.fillText(label.text, x, y);
  }

  // Twice the pixels smooth the edges; while the reader drags, speed matters more.
  function draw(fine) {
    ratio = fine ? 2 : 1;
    canvas.width = width = WIDTH * ratio;
    canvas.height = height = HEIGHT * ratio;
    const image = context.createImageData(width, height);
    pixels = image.data.fill(255);
    depth = new Float32Array(width * height).fill(-Infinity);
    const shown = parts.filter((part) => !hidden.has(part.name));
    shown.filter((part) => part.opacity === 1).forEach((part) => (part.width ? stroke : fill)(part));
    shown.filter((part) => part.opacity < 1).reverse().forEach(fill);
    context.putImageData(image, 0, 0);
    const written = [];
    data.labels.filter((label) => !hidden.has(label.part)).forEach((label) => write(label, written));
  }

  let waiting = false, settle;
  function change(turn, rise, zoom) {
    view.turn += turn;
    view.rise = Math.max(-1.55, Math.min(1.55, view.rise + rise));
    view.zoom = Math.max(0.4, Math.min(8, view.zoom * zoom));
    if (!waiting) {
      waiting = true;
      requestAnimationFrame(() => { waiting = false; draw(false); });
    }
    clearTimeout(settle);
    settle = setTimeout(() => draw(true), 200);
  }

  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  let last = null;
  canvas.addEventListener("pointermove", (event) => {
    const dragging = canvas.hasPointerCapture(event.pointerId);
    if (dragging && last) change((last[0] - event.clientX) / 150, (event.clientY - last[1]) / 150, 1);
    last = dragging ? [event.clientX, event.clientY] : null;
  });
  canvas.addEventListener("pointerup", () => { last = null; });
  const KEYS = {
    ArrowLeft: [0.15, 0, 1], ArrowRight: [-0.15, 0, 1], ArrowUp: [0, -0.1, 1], ArrowDown: [0, 0.1, 1],
    "+": [0, 0, 1.25], "-": [0, 0, 0.8],
  };
  canvas.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    change(...KEYS[event.key]);
  });
  document.getElementById("nearer").addEventListener("click", () => change(...KEYS["+"]));
  document.getElementById("further").addEventListener("click", () => change(...KEYS["-"]));
  document.getElementById("reset").addEventListener("click", () => {
    Object.assign(view, start);
    draw(true);
  });
  for (const box of document.querySelectorAll("input[data-part]")) {
    box.addEventListener("change", () => {
      hidden[box.checked ? "delete" : "add"](box.dataset.part);
      draw(true);
    });
  }

  const fit = fitted();
  document.getElementById("turning").hidden = false;
  draw(true);
})();
