// Draws a report's charts and its 3D view. Users' words reach the page only as text, or escaped for Plotly.
"use strict";

const ARRAYS = { float32: Float32Array, float64: Float64Array, uint16: Uint16Array, uint32: Uint32Array };
const UNDEFINED = 65535;
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#222" };
// Plotly would else offer to upload the chart.
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };

async function unpack([type, text]) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new ARRAYS[type](await new Response(stream).arrayBuffer());
}

function withArrays(value, arrays) {
  if (Array.isArray(value)) return value.map((item) => withArrays(item, arrays));
  if (value === null || typeof value !== "object") return value;
  if ("$array" in value) return arrays[value.$array];
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withArrays(item, arrays)]));
}

async function drawCharts(charts) {
  const axis = { gridcolor: "#e8e8e8", linecolor: "#555", ticks: "outside", automargin: true, exponentformat: "power" };
  for (const [number, chart] of charts.entries()) {
    chart.element = document.getElementById(`chart-${number}`);
    const layout = {
      ...chart.layout,
      xaxis: { ...axis, ...chart.layout.xaxis },
      yaxis: { ...axis, ...chart.layout.yaxis },
      font: FONT,
      margin: { l: 62, r: 12, t: 30, b: 48 },
      hovermode: "closest",
      hoverlabel: { namelength: 60 },
      legend: { orientation: "h", x: 0, xref: "container", y: 0, yref: "container", yanchor: "bottom", tracegroupgap: 0, font: { size: 11 } },
    };
    await Plotly.newPlot(chart.element, chart.traces, layout, CONFIG);
    chart.element.on("plotly_relayout", (change) => zoomAlike(charts, chart, change));
  }
}

// Plotly.update raises no relayout event, so the charts do not set each other off.
function zoomAlike(charts, zoomed, change) {
  const alongX = Object.fromEntries(Object.entries(change).filter(([key]) => /^xaxis\.(range|autorange)/.test(key)));
  for (const other of charts) {
    const isAlike = other !== zoomed && other.board === zoomed.board && other.axis === zoomed.axis;
    if (isAlike && other.element && Object.keys(alongX).length) Plotly.update(other.element, {}, alongX);
  }
}

// Triangles with a corner that has no value are grey, so they are a trace of their own.
function surfaces(view, frame, scale) {
  const [x, y, z] = frame.geometry.points;
  const [low, high] = frame.range;
  const values = Float64Array.from(frame.codes, (code) => low + ((high - low) * code) / (UNDEFINED - 1));
  const corners = frame.geometry.corners;
  const isGrey = (triangle) => view.isAtPoints && corners.some((row) => frame.codes[row[triangle]] === UNDEFINED);
  const unlit = { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 };
  const part = (grey) => {
    const [i, j, k] = corners.map((row) => row.filter((_, triangle) => isGrey(triangle) === grey));
    return { type: "mesh3d", x, y, z, i, j, k, lighting: unlit };
  };
  const coloured = {
    ...part(false),
    intensity: values,
    intensitymode: view.isAtPoints ? "vertex" : "cell",
    colorscale: scale.colours,
    cmin: scale.limits[0],
    cmax: scale.limits[1],
    colorbar: { title: { text: view.unit }, tickvals: scale.ticks, ticktext: scale.texts, thickness: 16, len: 0.8 },
    text: Array.from(values, (value) => `${+value.toPrecision(4)} ${view.unit}`),
    hoverinfo: "text",
  };
  const grey = { ...part(true), color: "#cfcfcf", hoverinfo: "skip" };
  return grey.i.length ? [coloured, grey] : [coloured];
}

function lines([x, y, z], colour) {
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color: colour, width: 2 }, hoverinfo: "skip" };
}

// The axes, at the foot of the body.
function triad(points) {
  const origin = points.map((values) => values.reduce((a, b) => Math.max(a, b)) + 0.06);
  origin[2] = points[2].reduce((a, b) => Math.min(a, b));
  origin[0] -= 0.2;
  const ends = origin.map((start, axis) => [0, 1, 2].flatMap((arm) => [start, start + (arm === axis ? 0.08 : 0), null]));
  return { ...lines(ends, "#777"), mode: "lines+text", text: [..."xyz"].flatMap((name) => ["", name, ""]) };
}

async function drawScene(views) {
  const [choice, slider, fixed, element] = ["view", "time", "fixed", "body"].map((id) => document.getElementById(id));
  views.forEach((view) => choice.add(new Option(view.name)));

  function draw() {
    const view = views[choice.selectedIndex];
    const frame = view.frames[slider.value];
    document.getElementById("when").textContent = frame.time;
    document.getElementById("caption").textContent = frame.caption;
    const hidden = { visible: false, showspikes: false, range: [-0.7, 0.7] };
    const [x, y, z] = view.direction.map((length) => 0.6 * length);
    const scene = { xaxis: hidden, yaxis: hidden, zaxis: hidden, aspectmode: "cube", camera: { eye: { x, y, z } } };
    // The reader's turning is kept for as long as the revision stays.
    const layout = { scene, uirevision: String(view.direction), showlegend: false, font: FONT, margin: { l: 0, r: 0, t: 0, b: 0 } };
    const scale = fixed.checked ? view.scale : frame.scale;
    return Plotly.react(element, [...surfaces(view, frame, scale), lines(frame.geometry.edges, "#303030"), triad(frame.geometry.points)], layout, CONFIG);
  }

  function open() {
    slider.max = views[choice.selectedIndex].frames.length - 1;
    slider.value = views[choice.selectedIndex].opening;
    return draw();
  }

  choice.addEventListener("change", open);
  slider.addEventListener("input", draw);
  fixed.addEventListener("change", draw);
  await open();
}

async function main() {
  const packed = JSON.parse(document.getElementById("data").textContent);
  const content = withArrays(packed.content, await Promise.all(packed.arrays.map(unpack)));
  document.body.classList.add("scripted");
  await drawCharts(content.charts);
  if (content.scene) await drawScene(content.scene);
  document.body.dataset.drawn = "true";
}

main();
