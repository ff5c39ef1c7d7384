// Joins the parts: choosing an area anywhere shows it everywhere, and puts it in the page's address.
const title = document.title;
const series = find("#series");
let chosen = null;
let earlier = null; // the view that closing the profile returns to

const map = data.map ? makeMap({ onChoose: (area, { byKey }) => choose(area, { move: false, focus: byKey }) }) : null;
const table = makeTable({ onHover: (area) => map?.hover(area) });
const profile = makeProfile({ onClose: close });
const finder = makeFinder({
  onChoose: (area) => choose(area, { move: true }),
  onRegion: () => (earlier &&= save()),
  onFilter(matches, options) {
    table.filter(matches);
    map?.filter(matches, options);
  },
});
const views = makeViews({ save, restore, follow });

const layer = () => series?.value || find(".switch :checked")?.value;

function showLayer(key) {
  if (!map) return;
  if (series) series.value = key in data.series ? key : "";
  find(`.switch [value="${key in data.series ? "estimate" : key}"]`).checked = true;
  map.paint(key);
}

function save() {
  const parts = { finder: finder.save(), table: table.save(), map: map?.save() };
  return { ...parts, chosen, earlier, layer: layer(), focus: document.activeElement, top: scrollY };
}

function restore(view) {
  finder.restore(view.finder);
  show(view.chosen, { move: false });
  table.restore(view.table);
  map?.restore(view.map);
  showLayer(view.layer);
  earlier = view.earlier;
  if (section.contains(view.focus)) view.focus.focus({ preventScroll: true });
  else if (chosen) profile.focus();
}

function show(area, { move }) {
  earlier = area && (earlier ?? save());
  chosen = area;
  if (area) finder.admit(area);
  table.choose(area);
  profile.choose(area);
  map?.choose(area, { move });
  document.title = area ? `${area.name} · ${title}` : title;
  if (area && move) profile.reveal();
}

function choose(area, { move, focus = true }) {
  views.leaveFor(area.link);
  find(".message").textContent = "";
  show(area, { move });
  if (focus) profile.focus();
}

// A layer or an order that was chosen while the profile was open stays.
function close() {
  const view = earlier;
  const [order] = table.save();
  views.leaveFor("#search");
  restore({ ...view, chosen: null, earlier: null, layer: layer(), table: [order, order === view.table[0] ? view.table[1] : 0] });
  if (!section.contains(view.focus)) return profile.focus();
  scrollTo(0, view.top);
  view.focus.scrollIntoView({ block: "nearest" });
}

function follow() {
  let address = location.hash;
  try {
    address = decodeURIComponent(address);
  } catch {
    // A bare % is part of the code.
  }
  if (address === "" || address === "#search") return show(null, { move: false });
  if (!address.startsWith("#area-")) return;
  const code = address.slice("#area-".length);
  const area = areas.find((one) => one.code === code) ?? null;
  show(area, { move: true });
  if (area) return profile.focus();
  find(".message").textContent = phrase("unknown", { code });
  find(".tools").scrollIntoView();
}

section.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-row], .listing tr[data-row]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (link.tagName === "TR" && String(getSelection())) return; // the reader is selecting a figure to copy
  event.preventDefault();
  const area = areas[link.dataset.row];
  if (link.closest(".listing")) area.opener.focus({ preventScroll: true });
  choose(area, { move: true });
});
find(".switch")?.addEventListener("change", ({ target }) => showLayer(target.value));
series?.addEventListener("change", () => showLayer(series.value || "estimate"));
addEventListener("pageshow", () => showLayer(layer()));
showLayer(layer());
follow();
section.dataset.ready = "";
