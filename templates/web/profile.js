// The chosen area's profile. With none chosen, the panel holds the nation's figures as the page gave them.
function makeProfile({ onClose }) {
  const panel = find(".profile");
  const besideMap = () => panel.offsetLeft > find(".panes").offsetLeft;
  const { nation } = data;
  if (nation?.trend?.some(known)) panel.querySelector(".hint").before(...trendChart(nation.trend, null, nation.note));
  for (const [depth, { title, regions }] of data.levels.entries()) {
    if (regions.length < 2) continue;
    const ranked = regions.map(({ place, point }) => ({ name: place, point }));
    ranked.sort((a, b) => known(b.point) - known(a.point) || b.point[0] - a.point[0]);
    const list = element("details", {}, element("summary", {}, title), comparison(ranked)(ranked));
    list.open = besideMap() && !depth;
    panel.append(list);
  }
  const opening = [...panel.childNodes];

  function pointOf(area, key = "estimate") {
    const { text, detail } = figureOf(area, key);
    return [...[data.order[key], ...data.limits[key]].map((values) => values[area.index]), text, detail];
  }

  function facts(area) {
    const withheld = data.order.estimate[area.index] === null;
    const items = heads.filter((head) => (withheld ? head.key === "estimate" : head.key in data.order && !data.series[head.key])).map((head) => {
      const { text, detail } = figureOf(area, head.key);
      const value = element("dd", {}, element("strong", {}, text), " ", detail && element("small", {}, `${head.detail}: `, element("span", {}, detail)));
      return text !== "–" && element("div", { class: `fact-${head.key}` }, element("dt", {}, head.text), value);
    });
    return element("dl", {}, ...items);
  }

  // The area's groups and categories, a list for each family.
  function groups(area) {
    const rows = Object.entries(data.series)
      .filter(([, { family }]) => family)
      .map(([key, { label, family }]) => ({ name: label, family, point: pointOf(area, key) }));
    return [...new Set(rows.map(({ family }) => family))].flatMap((family) => {
      const own = rows.filter((row) => row.family === family);
      return [element("h4", {}, family), comparison(own)(own)];
    });
  }

  function comparisons(area) {
    const wider = [...area.wider, nation].filter(Boolean);
    const own = [{ name: area.name, point: pointOf(area), own: true }, ...wider];
    const near = (data.map?.neighbours[area.index] ?? []).map((row) => areas[row]);
    const others = near.map((other) => ({ name: other.name, point: pointOf(other), area: other }));
    const list = comparison([...own, ...others]);
    return [
      ...(wider.length || others.length ? [element("h4", {}, phrase("compared")), list(own)] : []),
      ...groups(area),
      ...(others.length ? [element("h4", {}, phrase("neighbours")), list(others)] : []),
    ];
  }

  function link(area) {
    const anchor = element("a", { href: area.link }, phrase("link"));
    const said = element("span", { role: "status" });
    anchor.addEventListener("click", async (event) => {
      event.preventDefault();
      try {
        await navigator.clipboard.writeText(anchor.href);
        said.textContent = phrase("copied");
      } catch {
        said.textContent = anchor.href; // no clipboard, as on a plain http site
      }
    });
    return element("p", { class: "share" }, anchor, " ", said);
  }

  panel.addEventListener("keydown", ({ key }) => key === "Escape" && panel.classList.contains("open") && onClose());

  return {
    focus: () => find("#profile-name").focus(),
    reveal() {
      (besideMap() || !data.map ? find(".tools") : panel).scrollIntoView();
    },
    choose(area) {
      panel.classList.toggle("open", Boolean(area));
      if (!area) return panel.replaceChildren(...opening);
      const close = element("button", { type: "button", class: "close", "aria-label": phrase("close"), title: phrase("close") }, "×");
      close.addEventListener("click", onClose);
      const trend = data.trends?.[area.index];
      const remarks = [data.remarks[data.remark[area.index]], data.map && !area.path && phrase("no_shape")];
      panel.replaceChildren(
        element("h3", { id: "profile-name", tabindex: -1 }, area.name),
        close,
        element("p", { class: "hint" }, placeOf(area)),
        element("p", { class: "subject" }, data.subject), // a link opens here, with the page's title out of sight
        facts(area),
        element("p", { class: "remarks" }, remarks.filter(Boolean).join(" ")),
        ...comparisons(area),
        ...(trend?.some(known) ? trendChart(trend, nation?.trend?.some(known) && nation) : []),
        link(area),
      );
    },
  };
}
