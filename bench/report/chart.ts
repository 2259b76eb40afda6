// Bars of steady rate and peak memory for the four throughput workloads, as SVG.
import { runsOf, spreadOf } from "./results.js";
import { rounded } from "./tables.js";

const WORKLOAD_TITLES = { archive: "Archive", window: "Window", "large-state": "Large state", join: "Join" };
const BARS = {
  onceward: { label: "Onceward", colour: "#1f6fb2" },
  "onceward-offsets": { label: "Onceward, offsets", colour: "#7fb2dd" },
  "onceward-messy": { label: "Onceward, messy input", colour: "#7fb2dd" },
  flink: { label: "Flink", colour: "#8d949c" },
  spark: { label: "Spark", colour: "#c0c5cb" },
};
const PANELS = [
  { figure: "recordsPerSecond", title: "Records a second (more is better)", left: 180, width: 300 },
  { figure: "peakMb", title: "Peak memory in MB (less is better)", left: 570, width: 200 },
];
const [WIDTH, MARGIN, ROW_HEIGHT, BAR_HEIGHT] = [840, 16, 22, 15];
const INK = "#24292f";

const text = (x, y, content, attributes = "") => `<text x="${x}" y="${y}" ${attributes}>${content}</text>`;
const heading = (x, y, content) => text(x, y, content, 'font-weight="bold"');

/** The bar is the median, and the line across its end is the range of the runs. */
function bar({ left, pixelsPerUnit }, baseline, { median, least, most }, colour) {
  const [top, xOf] = [baseline - BAR_HEIGHT + 3, (value) => Math.round(left + value * pixelsPerUnit)];
  const middle = top + BAR_HEIGHT / 2;
  return [
    `<rect x="${left}" y="${top}" width="${xOf(median) - left}" height="${BAR_HEIGHT}" fill="${colour}"/>`,
    `<line x1="${xOf(least)}" x2="${xOf(most)}" y1="${middle}" y2="${middle}" stroke="${INK}"/>`,
    text(xOf(most) + 6, baseline, rounded(median)),
  ];
}

function rowsOf(results, workload) {
  const rows = Object.entries(BARS).map(([entry, look]) => {
    const runs = runsOf(results, workload, entry);
    return { ...look, spreads: PANELS.map(({ figure }) => spreadOf(runs, figure)) };
  });
  return rows.filter(({ spreads }) => spreads.every(Boolean));
}

/** Undefined if the results have none of these workloads. All bars of a panel are on one scale. */
export function drawChart(results) {
  const groups = Object.entries(WORKLOAD_TITLES)
    .map(([workload, title]) => ({ title, rows: rowsOf(results, workload) }))
    .filter(({ rows }) => rows.length > 0);
  if (groups.length === 0) return undefined;
  const scales = PANELS.map(({ left, width }, panel) => {
    const largest = Math.max(...groups.flatMap(({ rows }) => rows.map(({ spreads }) => spreads[panel].most)));
    return { left, pixelsPerUnit: width / largest };
  });

  let baseline = MARGIN + 12;
  const shapes = PANELS.map(({ left, title }) => heading(left, baseline, title));
  for (const { title, rows } of groups) {
    baseline += ROW_HEIGHT + 6;
    shapes.push(heading(MARGIN, baseline, title));
    for (const { label, colour, spreads } of rows) {
      baseline += ROW_HEIGHT;
      shapes.push(text(MARGIN, baseline, label));
      shapes.push(...spreads.flatMap((spread, panel) => bar(scales[panel], baseline, spread, colour)));
    }
  }
  const size = `width="${WIDTH}" height="${baseline + MARGIN}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${WIDTH} ${baseline + MARGIN}" role="img">`,
    "<title>Steady rate and peak memory of Onceward, Flink and Spark</title>",
    `<rect ${size} fill="#ffffff"/>`,
    `<g font-family="Helvetica, Arial, sans-serif" font-size="13" fill="${INK}">`,
    ...shapes,
    "</g>",
    "</svg>\n",
  ].join("\n");
}
