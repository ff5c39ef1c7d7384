// The table, sorted and a page at a time, so that thousands of rows cost nothing to lay out.
function makeTable({ onHover }) {
  const PAGE = 15;
  const body = element("tbody");
  const [back, onward] = section.querySelectorAll(".pager button");
  const collator = new Intl.Collator(language, { numeric: true });
  let [shown, listed, page, sorting, chosen] = [areas, areas, 0, null, null];

  find(".listing tbody").replaceWith(body);
  for (const area of areas) area.row.removeAttribute("id"); // a link to an area now opens its profile

  function draw() {
    const pages = Math.max(1, Math.ceil(listed.length / PAGE));
    page = Math.max(0, Math.min(page, pages - 1));
    const visible = listed.slice(page * PAGE, (page + 1) * PAGE);
    const values = sorting?.key === "rank" ? null : data.order[sorting?.key];
    for (const [place, area] of visible.entries()) {
      if (!area.opener) {
        area.opener = element("a", { href: area.link, "data-row": area.index }, area.name);
        area.row.cells[0].firstChild.replaceWith(element("b", { class: "position" }), area.opener);
      }
      area.row.cells[0].firstChild.textContent = values && values[area.index] !== null ? written(page * PAGE + place + 1) : "";
      area.row.classList.toggle("chosen", area === chosen);
      area.row.dataset.row = area.index;
    }
    body.replaceChildren(...visible.map((area) => area.row));
    find(".pager span").textContent = phrase("page", { page: written(page + 1), pages: written(pages) });
    find(".pager").hidden = pages === 1;
    back.setAttribute("aria-disabled", page === 0);
    onward.setAttribute("aria-disabled", page === pages - 1);
  }

  function arrange() {
    listed = [...shown];
    if (sorting) {
      const { key, sign } = sorting;
      const values = data.order[key];
      const field = key === "area" ? "name" : "region";
      // What is missing or withheld comes last either way.
      const byValue = (a, b) => (a === null || b === null ? (a === null) - (b === null) : sign * (a - b));
      listed.sort((a, b) => (values ? byValue(values[a.index], values[b.index]) : sign * collator.compare(a[field], b[field])));
    }
    for (const { key, cell } of heads) {
      if (key === sorting?.key) cell.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
      else cell.removeAttribute("aria-sort");
    }
    find(".positions").textContent = data.order[sorting?.key] ? aboutOrder(sorting.key) : "";
    page = 0;
    draw();
  }

  function aboutOrder(key) {
    const withheld = listed.filter((area) => figureOf(area, key).text === data.withheld).length;
    const positions = key !== "rank" && phrase("positions", { head: heads.find((head) => head.key === key).text });
    return [positions, withheld && phrase("unplaced", { number: written(withheld) })].filter(Boolean).join(" ");
  }

  for (const head of heads) {
    const button = element("button", { type: "button" }, ...head.cell.childNodes);
    head.cell.append(button);
    button.addEventListener("click", () => {
      const first = ["area", "region", "rank", "precision"].includes(head.key) ? 1 : -1;
      sorting = { key: head.key, sign: sorting?.key === head.key ? -sorting.sign : first };
      arrange();
    });
  }
  for (const button of [back, onward]) {
    button.addEventListener("click", () => {
      page += Number(button.dataset.step);
      draw();
    });
  }
  for (const event of ["mouseover", "focusin"]) {
    body.addEventListener(event, ({ target }) => onHover(areas[target.closest("tr")?.dataset.row]));
  }
  for (const event of ["mouseleave", "focusout"]) body.addEventListener(event, () => onHover(null));

  return {
    filter(matches) {
      shown = matches;
      find(".listing-head output").textContent = phrase("status", { found: written(matches.length) });
      arrange();
    },
    save: () => [sorting, page],
    restore([order, place]) {
      sorting = order;
      arrange();
      page = place;
      draw();
    },
    choose(area) {
      chosen = area;
      if (listed.includes(area)) page = Math.floor(listed.indexOf(area) / PAGE);
      draw();
    },
  };
}
