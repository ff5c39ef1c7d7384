// What the page's scripts share. They are set inside one function, in the order of explorer.html.
// Figures arrive as text that is ready to show, and every name is put in as text, never as markup.
const section = document.currentScript.parentNode;
const data = JSON.parse(section.querySelector("#explorer-data").textContent);
const language = document.documentElement.lang;
const find = (selector) => section.querySelector(selector);

function element(tag, attributes = {}, ...children) {
  const node = tag.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

const phrase = (key, values = {}) => data.words[key].replace(/\{(\w+)\}/g, (field, name) => values[name] ?? field);
const numberFormat = new Intl.NumberFormat(language, { useGrouping: "always", maximumSignificantDigits: 12 });
const written = (number) => numberFormat.format(number).replace("-", "−");

// The table in the page is the one copy of the figures: the profile and the map's tip read their text from it.
const heads = [...section.querySelectorAll(".listing thead th")].map((cell) => ({
  cell,
  key: cell.dataset.key,
  text: cell.firstChild.textContent,
  detail: cell.querySelector("small")?.textContent ?? "",
}));

const areas = [...find(".listing tbody").rows].map((row, index) => {
  const [name, code] = [row.cells[0].firstChild.textContent, data.codes[index]];
  const region = data.regions[data.region[index]] ?? "";
  const wider = data.levels.map((level) => level.regions[level.of_area[index]]).filter(Boolean).reverse();
  return { index, row, name, code, region, wider, link: `#${row.id}` };
});

function figureOf(area, key) {
  const cell = area.row.cells[heads.findIndex((head) => head.key === key)];
  const detail = cell.querySelector("small")?.textContent ?? "";
  return { text: cell.textContent.slice(0, cell.textContent.length - detail.length), detail };
}

const placeOf = (area) => [area.region, area.code !== area.name && area.code].filter(Boolean).join(" · ");
