// A profile's two charts. A point is [estimate, lower limit, upper limit, estimate as text, interval as text].
const known = (point) => Boolean(point) && point[0] !== null;

function scaleOver(values, from, to) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const scale = (value) => (high > low ? from + ((value - low) / (high - low)) * (to - from) : (from + to) / 2);
  return Object.assign(scale, { low, high });
}

const limits = (points) => points.filter(known).flatMap((point) => point.slice(0, 3).filter((value) => value !== null));

// Estimates with their intervals on one scale, a row each. A row with an `area` links to it.
function comparison(rows) {
  const x = scaleOver(limits(rows.map((row) => row.point)), 4, 96);
  const line = ({ name, point, area, own }) => {
    const bar = element("span", { class: "bar", "aria-hidden": true });
    if (known(point)) {
      const [estimate, lower, upper] = point.slice(0, 3).map((value) => x(value ?? point[0]));
      bar.append(element("i", { style: `left:${lower}%;width:${upper - lower}%` }), element("b", { style: `left:${estimate}%` }));
    }
    const label = area ? element("a", { href: area.link, "data-row": area.index }, name) : element("span", {}, name);
    const figures = element("span", {}, point[3], " ", element("small", {}, point[4]));
    return element("li", { class: own ? "own" : "" }, label, bar, figures);
  };
  return (group) => element("ul", { class: "comparison" }, ...group.map(line));
}

function ticks({ low, high }) {
  const rough = (high - low) / 3;
  if (!(rough > 0)) return [low];
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= 0.8 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, place) => (first + place) * step + 0);
}

// A line with its interval, broken where a period is withheld, over the nation's. Its figures follow as a table.
function trendChart(points, reference, remark = reference?.note) {
  const { labels, times, predicted, note } = data.periods;
  const y = scaleOver([...limits(points), ...(reference?.trend ?? []).filter(known).map((point) => point[0])], 122, 8);
  const marks = ticks(y);
  const left = 10 + 8.5 * Math.max(...marks.map((tick) => written(tick).length));
  const x = scaleOver(times, left + 8, 310);
  const at = (place, value) => `${x(times[place])} ${y(value)}`;
  const through = (series) =>
    series.map((point, place) => (known(point) ? (known(series[place - 1]) ? "L" : "M") + at(place, point[0]) : "")).join("");
  const chart = element("svg:svg", { class: "trend", viewBox: "0 0 320 148", "aria-hidden": true });
  for (const tick of marks) {
    chart.append(
      element("svg:path", { class: "rule", d: `M${left} ${y(tick)}H320` }),
      element("svg:text", { x: left - 4, y: y(tick) + 5, "text-anchor": "end" }, written(tick)),
    );
  }
  for (const [place, side] of [[0, "start"], [times.length - 1, "end"]]) {
    const edge = x(times[place]) + (place ? 8 : -8);
    chart.append(element("svg:text", { x: edge, y: 144, "text-anchor": side }, labels[place]));
  }
  if (reference) chart.append(element("svg:path", { class: "reference", d: through(reference.trend) }));
  chart.append(element("svg:path", { class: "line", d: through(points) }));
  points.forEach((point, place) => {
    if (!known(point)) return;
    const title = element("svg:title", {}, `${labels[place]}: ${point[3]}`);
    chart.append(
      element("svg:path", { class: "span", d: `M${at(place, point[1] ?? point[0])}L${at(place, point[2] ?? point[0])}` }),
      element("svg:circle", { cx: x(times[place]), cy: y(point[0]), r: 3.2, class: predicted[place] ? "predicted" : "" }, title),
    );
  });
  const row = (tag, ...texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const table = element(
    "table",
    {},
    row("th", phrase("period"), heads.find(({ key }) => key === "estimate").text, phrase("interval")),
    ...points.map((point, place) => row("td", labels[place], point?.[3] ?? "–", point?.[4])),
  );
  return [
    element("h4", {}, phrase("trend")),
    chart,
    reference && element("p", { class: "hint" }, phrase("reference", { name: reference.name })),
    note && element("p", { class: "hint" }, `○ ${note}`),
    remark && element("p", { class: "hint" }, remark),
    element("details", {}, element("summary", {}, phrase("trend_figures")), table),
  ].filter(Boolean);
}
